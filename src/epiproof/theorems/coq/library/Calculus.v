(** * Calculus

    This chapter is about one real function of time. It shows how an inequality for the derivative gives an
    inequality for the function. In Coquelicot, [is_derive y t l] says that y has the derivative l at t, and
    [locally t P] says that P holds at all times close enough to t. *)

(** ** Nearby times *)

(** What holds near t holds on an interval around t. *)
Lemma locally_on_interval t (P : R -> Prop) :
  locally t P -> exists h, 0 < h /\ forall s, t - h < s < t + h -> P s.
Proof.
  intros [h Hh]. exists h. split; [apply cond_pos |].
  intros s Hs. apply Hh, Rabs_lt_between', Hs.
Qed.

(** What holds near t holds at some time shortly before t. *)
Lemma shortly_before a t (P : R -> Prop) : a < t -> locally t P -> exists s, a <= s < t /\ P s.
Proof.
  intros Hat HP. destruct (locally_on_interval t P HP) as (h & Hh & Hnear).
  destruct (Rle_or_lt h (t - a)).
  - exists (t - h / 2). split; [| apply Hnear]; lra.
  - exists a. split; [| apply Hnear]; lra.
Qed.

(** Finitely many properties that each hold nearby hold nearby together. The filter F says what "nearby"
    means: it is [locally t], for example. *)
Lemma nearby_together {T X} (F : (X -> Prop) -> Prop) {FF : Filter F} (Q : T -> X -> Prop) l :
  (forall a, In a l -> F (Q a)) -> F (fun u => forall a, In a l -> Q a u).
Proof.
  induction l as [| b l IH]; intros H.
  - apply filter_forall. intros u a [].
  - apply (filter_imp (fun u => Q b u /\ forall a, In a l -> Q a u)).
    + intros u [Hb Hl] a [<- | Ha]; auto.
    + apply filter_and; auto with datatypes.
Qed.

(** A differentiable function is continuous: what holds near y t holds of y s for s near t. *)
Lemma derivative_keeps_near (y : R -> R) t l (P : R -> Prop) :
  is_derive y t l -> locally (y t) P -> locally t (fun s => P (y s)).
Proof. intros Hy. apply (ex_derive_continuous y t). exists l. exact Hy. Qed.

(** A differentiable function that is positive at t is positive near t. *)
Lemma positive_near_time (y : R -> R) t l : is_derive y t l -> 0 < y t -> locally t (fun s => 0 < y s).
Proof. intros Hy Ht. apply (derivative_keeps_near y t l _ Hy), open_gt, Ht. Qed.

(** A lower bound that holds before t holds at t. *)
Lemma lower_bound_at_end (y : R -> R) l c a t :
  a < t -> is_derive y t l -> (forall s, a <= s < t -> c <= y s) -> c <= y t.
Proof.
  intros Hat Hy Hbefore. apply Rnot_lt_le. intros Hlow.
  pose proof (derivative_keeps_near y t l _ Hy (open_lt c _ Hlow)) as Hnear.
  destruct (shortly_before a t _ Hat Hnear) as (s & Hs & Hys).
  apply (Rlt_not_le _ _ Hys), Hbefore, Hs.
Qed.

(** A function that comes down to its value at t has no positive derivative there. *)
Lemma slope_from_above (y : R -> R) l a t :
  a < t -> is_derive y t l -> (forall s, a <= s < t -> y t <= y s) -> l <= 0.
Proof.
  intros Hat Hy Hbefore. apply Rnot_lt_le. intros Hl.
  apply is_derive_Reals in Hy. destruct (Hy l Hl) as [h Hh].
  destruct (shortly_before a t _ Hat (locally_ball t h)) as (s & Hs & Hclose).
  assert (Hquotient : Rabs ((y (t + (s - t)) - y t) / (s - t) - l) < l) by (apply Hh; [lra | exact Hclose]).
  rewrite Rplus_minus in Hquotient. apply Rabs_lt_between' in Hquotient.
  assert (Hproduct : 0 < (y s - y t) / (s - t) * (t - s)) by (apply Rmult_lt_0_compat; lra).
  replace ((y s - y t) / (s - t) * (t - s)) with (y t - y s) in Hproduct by (field; lra).
  specialize (Hbefore s Hs). lra.
Qed.

(** ** Induction on time *)

(** A property holds from time a onwards if it holds at t whenever it held before t, and then goes on
    holding for a while. The proof looks at the supremum m of the times before which it holds. *)
Lemma time_induction (P : R -> Prop) a :
  (forall t, a <= t -> (forall s, a <= s < t -> P s) -> P t) ->
  (forall t, a <= t -> P t -> (forall s, a <= s < t -> P s) ->
     exists h, 0 < h /\ forall s, t < s < t + h -> P s) ->
  forall t, a <= t -> P t.
Proof.
  intros Hreach Hcontinue t Ht. apply NNPP. intros Hfails.
  set (good u := forall s, a <= s < u -> P s).
  assert (Ha : good a) by (intros s Hs; lra).
  destruct (completeness good) as (m & Hupper & Hleast).
  { exists t. intros u Hu. apply Rnot_lt_le. intros Htu. apply Hfails, Hu. split; assumption. }
  { exists a. exact Ha. }
  assert (Hm : good m).
  { intros s [Has Hsm]. apply NNPP. intros Hs. apply (Rlt_not_le _ _ Hsm), Hleast.
    intros u Hu. apply Rnot_lt_le. intros Hsu. apply Hs, Hu. split; assumption. }
  pose proof (Hreach m (Hupper a Ha) Hm) as HPm.
  destruct (Hcontinue m (Hupper a Ha) HPm Hm) as (h & Hh & Hafter).
  assert (Hfurther : good (m + h)).
  { intros s [Has Hs]. destruct (Rtotal_order s m) as [Hsm | [-> | Hms]]; auto. }
  apply Hupper in Hfurther. lra.
Qed.

(** ** Differential inequalities *)

(** A function whose derivative is at most k grows by at most k in each unit of time. *)
Lemma mean_value (y dy : R -> R) k a b : a <= b -> (forall t, a <= t <= b -> is_derive y t (dy t)) ->
  (forall t, a < t < b -> dy t <= k) -> y b - y a <= k * (b - a).
Proof.
  intros [Hab | ->] Hy Hk; [| lra].
  destruct (MVT_cor2 y dy a b Hab) as (t & -> & Ht).
  - intros t Ht. apply is_derive_Reals, Hy, Ht.
  - apply Rmult_le_compat_r; [lra | apply Hk, Ht].
Qed.

(** A function that starts at or below c, and does not increase while it is above c, stays at or below c.
    Induction on time shows that it stays at or below c + eps, for every positive eps. *)
Lemma stays_below (y dy : R -> R) c a : (forall t, a <= t -> is_derive y t (dy t)) -> y a <= c ->
  (forall t, a <= t -> c < y t -> dy t <= 0) -> forall t, a <= t -> y t <= c.
Proof.
  intros Hy Ha Hfalls b Hb. apply le_epsilon. intros eps Heps. revert b Hb. apply time_induction.
  - intros t [Ht | <-] Hbefore; [| lra].
    apply Ropp_le_cancel, (lower_bound_at_end (fun s => - y s) (- dy t) _ a t Ht).
    + apply (is_derive_opp y), Hy, Rlt_le, Ht.
    + intros s Hs. apply Ropp_le_contravar, Hbefore, Hs.
  - intros t Ht Hnow _.
    pose proof (fun P => derivative_keeps_near y t _ P (Hy t Ht)) as Hcontinuous.
    destruct (Rlt_or_le c (y t)) as [Habove | Hbelow].
    + destruct (locally_on_interval t _ (Hcontinuous _ (open_gt c _ Habove))) as (h & Hh & Hnear).
      exists h. split; [exact Hh |]. intros s Hs.
      enough (y s - y t <= 0 * (s - t)) by lra.
      apply (mean_value y dy); [lra | |]; intros u Hu.
      * apply Hy. lra.
      * apply Hfalls; [| apply Hnear]; lra.
    + assert (Hroom : y t < c + eps) by lra.
      destruct (locally_on_interval t _ (Hcontinuous _ (open_lt _ _ Hroom))) as (h & Hh & Hnear).
      exists h. split; [exact Hh |]. intros s Hs. apply Rlt_le, Hnear. lra.
Qed.

(** The derivative of exp (m t) is m exp (m t). *)
Lemma exponential_derivative m t : is_derive (fun s => exp (m * s)) t (m * exp (m * t)).
Proof. auto_derive; [exact I | ring]. Qed.

(** If y' >= - m y, then y exp (m t) does not decrease. *)
Lemma integrating_factor (y dy : R -> R) m a b : a <= b -> (forall t, a <= t <= b -> is_derive y t (dy t)) ->
  (forall t, a < t < b -> - m * y t <= dy t) -> y a * exp (m * a) <= y b * exp (m * b).
Proof.
  intros Hab Hy Hdecay.
  enough (- (y b * exp (m * b)) - - (y a * exp (m * a)) <= 0 * (b - a)) by lra.
  apply (mean_value (fun t => - (y t * exp (m * t)))
                    (fun t => - (dy t * exp (m * t) + y t * (m * exp (m * t))))).
  - exact Hab.
  - intros t Ht. apply (is_derive_opp (fun t => y t * exp (m * t))).
    apply (Derive.is_derive_mult y (fun t => exp (m * t))); [apply Hy, Ht | apply exponential_derivative].
  - intros t Ht. pose proof (Rmult_le_compat_r _ _ _ (Rlt_le _ _ (exp_pos (m * t))) (Hdecay t Ht)). lra.
Qed.

(** A positive function that decays at most exponentially stays positive. *)
Lemma stays_positive (y dy : R -> R) m a b :
  a <= b -> (forall t, a <= t <= b -> is_derive y t (dy t)) -> 0 < y a ->
  (forall t, a < t < b -> - m * y t <= dy t) -> 0 < y b.
Proof.
  intros Hab Hy Ha Hdecay. apply (Rmult_lt_reg_r (exp (m * b))); [apply exp_pos |].
  apply Rlt_le_trans with (y a * exp (m * a)).
  - rewrite Rmult_0_l. apply Rmult_lt_0_compat; [exact Ha | apply exp_pos].
  - apply (integrating_factor y dy); assumption.
Qed.
