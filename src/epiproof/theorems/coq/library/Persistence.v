(** * Persistence

    The size of an infection is a weighted sum of the infected states. Suppose that it grows near the
    disease-free equilibrium, and that this equilibrium is the only invariant set without infection. This
    chapter shows that, if a bounded solution starts with an infection, then its whole limit set has one.

    The size is given by rows. A row is a weight, a state, and the rate of growth that the state contributes.
    The size is the sum of weight times state, and its derivative is at least the sum of growth times
    state. *)

(** The weight of a row. *)
Definition row_weight (r : R * nat * formula) := fst (fst r).

(** The number of its state. *)
Definition row_state (r : R * nat * formula) := snd (fst r).

(** Its rate of growth. *)
Definition row_growth (r : R * nat * formula) := snd r.

(** The size, as a formula. *)
Fixpoint size_formula (rows : list (R * nat * formula)) : formula :=
  match rows with
  | [] => Constant 0
  | r :: rest => Constant (row_weight r) * State (row_state r) + size_formula rest
  end.

(** The sum of growth times state. *)
Definition total_growth (rows : list (R * nat * formula)) (z : point) :=
  total (fun r => value (row_growth r) z * z (row_state r)) rows.

(** The value of the size is the sum of weight times state. *)
Lemma size_formula_value rows z :
  value (size_formula rows) z = total (fun r => row_weight r * z (row_state r)) rows.
Proof. induction rows as [| r rows IH]; simpl; [| rewrite IH]; reflexivity. Qed.

(** The size is defined everywhere. *)
Lemma size_formula_polynomial rows : polynomial (size_formula rows).
Proof. intros z. induction rows; simpl; auto. Qed.

(** The derivative of the size differs from the total growth by the sum of the differences in the rows. *)
Lemma size_formula_rate f rows z : value (rate f (size_formula rows)) z - total_growth rows z =
  total (fun r => row_weight r * value (rate f (State (row_state r))) z
                  - value (row_growth r) z * z (row_state r)) rows.
Proof. unfold total_growth. induction rows as [| r rows IH]; simpl in *; [| rewrite <- IH]; ring. Qed.

(** On a set where the rates of growth are bounded below, the size decays at most exponentially. *)
Lemma growth_at_least (A : point -> Prop) rows :
  (forall r, In r rows -> 0 < row_weight r) -> (forall r z, In r rows -> A z -> 0 <= z (row_state r)) ->
  (forall r, In r rows -> exists b, forall z, A z -> b <= value (row_growth r) z) ->
  exists m, forall z, A z -> - m * value (size_formula rows) z <= total_growth rows z.
Proof.
  intros Hweights Hstates Hbounds.
  enough (exists m, forall k z, m <= k -> A z -> - k * value (size_formula rows) z <= total_growth rows z)
    as (m & Hm) by (exists m; auto using Rle_refl).
  unfold total_growth. induction rows as [| r rows IH]; simpl in *; [exists 0; intros; lra |].
  destruct IH as (m & Hm); auto. destruct (Hbounds r) as (b & Hb); auto.
  exists (Rmax m (- b / row_weight r)). intros k z Hk Hz.
  specialize (Hm k z (Rle_trans _ _ _ (Rmax_l _ _) Hk) Hz). specialize (Hb z Hz).
  assert (Hlarge : - b <= k * row_weight r).
  { apply Rle_div_l; [apply Hweights; auto | exact (Rle_trans _ _ _ (Rmax_r _ _) Hk)]. }
  assert (Hrow : 0 <= (value (row_growth r) z + k * row_weight r) * z (row_state r)).
  { apply Rmult_le_pos; [lra | auto]. }
  lra.
Qed.

(** The rows measure an infection on A if their weights are positive and, on A, their states are non-negative,
    their rates of growth are defined, and the derivative of the size is at least the total growth. *)
Definition measures_infection (f : list formula) (rows : list (R * nat * formula)) (A : point -> Prop) :=
  (forall r, In r rows -> 0 < row_weight r) /\ (forall r z, In r rows -> A z -> 0 <= z (row_state r)) /\
  (forall r z, In r rows -> A z -> defined (row_growth r) z) /\
  (forall z, A z -> total_growth rows z <= value (rate f (size_formula rows)) z).

(** An infection does not die out in a finite time. *)
Lemma size_stays_positive f x rows A : solution f x -> measures_infection f rows A ->
  (forall z, orbit x z -> A z) -> 0 < value (size_formula rows) (x 0) ->
  forall z, orbit x z -> 0 < value (size_formula rows) z.
Proof.
  intros Hx (Hweights & Hstates & Hdefined & Hrate) Horbit Hstart z (t & Ht & ->).
  assert (HA : forall s, 0 <= s -> A (x s)) by (intros s Hs; apply Horbit; exists s; auto).
  destruct (growth_at_least (fun z => exists s, 0 <= s <= t /\ z = x s) rows Hweights) as (m & Hm).
  - intros r z Hr (s & [Hs _] & ->). auto.
  - intros r Hr. destruct (bounded_for_finite_time f x (- row_growth r) t) as (b & Hb); simpl; auto.
    exists (- b). intros z (s & Hs & ->). specialize (Hb s Hs). simpl in Hb. lra.
  - apply (stays_positive (fun s => value (size_formula rows) (x s))
             (fun s => value (rate f (size_formula rows)) (x s)) m 0 t Ht); [| exact Hstart |].
    + intros s [Hs _]. apply chain_rule; [exact Hx | exact Hs | apply size_formula_polynomial].
    + intros s Hs. eapply Rle_trans; [| apply Hrate, HA; lra].
      apply Hm. exists s. split; [lra | reflexivity].
Qed.

(** Where the size is zero, so is each infected state. *)
Lemma size_zero_states f rows A z : measures_infection f rows A -> A z -> value (size_formula rows) z = 0 ->
  each (fun r => z (row_state r) = 0) rows.
Proof.
  intros (Hweights & Hstates & _) Hz Hzero. rewrite size_formula_value in Hzero. apply each_in. intros r Hr.
  apply Rle_antisym; [| auto]. apply (Rmult_le_reg_l (row_weight r)); [auto |].
  rewrite Rmult_0_r, <- Hzero. apply (total_at_least_term (fun r => row_weight r * z (row_state r))); auto.
  intros a Ha. apply Rmult_le_pos; auto using Rlt_le.
Qed.

(** The points of an invariant set that are free of infection form an invariant set. They are the points at
    which minus the size is largest, and the size decays at most exponentially. *)
Lemma infection_free_invariant f rows A M : measures_infection f rows A -> invariant f M ->
  (forall z, M z -> A z) -> invariant f (fun z => M z /\ value (- size_formula rows) z = 0).
Proof.
  intros (Hweights & Hstates & Hdefined & Hrate) HM Hsubset.
  destruct (growth_at_least M rows Hweights) as (m & Hm); [auto | |].
  { intros r Hr. destruct (compact_bounded_above _ M (- row_growth r) (proj1 HM)) as (b & Hb).
    - intros z Hz. simpl. auto.
    - exists (- b). intros z Hz. specialize (Hb z Hz). simpl in Hb. lra. }
  apply (maximisers_invariant f M _ 0 m HM); intros z Hz; simpl.
  - split; [apply size_formula_polynomial | exact I].
  - enough (0 <= value (size_formula rows) z) by lra. rewrite size_formula_value.
    apply total_not_negative. intros r Hr. apply Rmult_le_pos; auto using Rlt_le.
  - specialize (Hrate z (Hsubset z Hz)). specialize (Hm z Hz). lra.
Qed.

(** The size does not decrease around a point at which all the rates of growth are positive. *)
Lemma size_grows_around f rows A z : measures_infection f rows A -> A z ->
  (forall r, In r rows -> 0 < value (row_growth r) z) ->
  near_point z (fun y => A y -> 0 <= value (rate f (size_formula rows)) y).
Proof.
  intros (_ & Hstates & Hdefined & Hrate) Hz Hgrows.
  apply (filter_imp (fun y => forall r, In r rows -> 0 < value (row_growth r) y)).
  - intros y Hpositive Hy. eapply Rle_trans; [| exact (Hrate y Hy)]. apply total_not_negative.
    intros r Hr. apply Rmult_le_pos; auto using Rlt_le.
  - apply (nearby_together (near_point z)). intros r Hr. apply above_near_point; auto.
Qed.

(** If the size grows at P, and P is the only invariant set without infection, then a size that starts
    positive is positive on the limit set. A point of the limit set with size zero could only be P, and near P
    the size does not decrease. *)
Lemma persistence f x U P (rows : list (R * nat * formula)) :
  let weight r := fst (fst r) in let state r := snd (fst r) in let growth r := snd r in
  let size z := total (fun r => weight r * z (state r)) rows in
  solution f x -> bounded_states (length f) (orbit x) -> length P = length f ->
  (forall z, orbit x z -> inside U z) -> (forall z, limit_set x z -> inside U z) ->
  defined_on (inside U) f -> defined_on (inside U) (map growth rows) ->
  each (fun r => 0 < weight r) rows -> each (fun r => forall z, inside U z -> 0 <= z (state r)) rows ->
  (forall z, inside U z ->
     0 <= total (fun r => weight r * value (rate f (State (state r))) z
                          - value (growth r) z * z (state r)) rows) ->
  each (fun r => 0 < value (growth r) (point_of P)) rows ->
  (forall A, invariant f A -> (forall z, A z -> inside U z) ->
     (forall z, A z -> each (fun r => z (state r) = 0) rows) -> forall z, A z -> equal_to P z) ->
  0 < size (x 0) -> forall z, limit_set x z -> 0 < size z.
Proof.
  cbv zeta beta.
  intros Hx Hbounded Hlength Horbit Hlimit Hf Hdefined Hweights Hstates Hrate Hgrows Honly Hstart.
  rewrite each_in in Hweights, Hstates, Hgrows.
  assert (Hrows : measures_infection f rows (inside U)).
  { repeat split; [exact Hweights | intros r z Hr; apply Hstates, Hr | |].
    - intros r z Hr Hz. apply (proj1 (each_in _ _) (Hdefined z Hz)), (in_map snd), Hr.
    - intros z Hz. apply Rminus_le_0. rewrite size_formula_rate. apply Hrate, Hz. }
  assert (Hfree : invariant f (fun z => limit_set x z /\ value (- size_formula rows) z = 0)).
  { apply (infection_free_invariant f rows _ _ Hrows); [| exact Hlimit].
    apply (limit_invariant f x Hx Hbounded). intros z Hz. apply Hf, Hlimit, Hz. }
  assert (HP : forall z, limit_set x z /\ value (- size_formula rows) z = 0 -> z = point_of P).
  { intros z Hz. eapply boxed_equal_to; [rewrite Hlength; apply Hfree | exact Hz |].
    apply (Honly _ Hfree); [intros y [Hy _]; auto | | exact Hz].
    intros y [Hy Hzero]. apply (size_zero_states f rows _ y Hrows (Hlimit y Hy)). simpl in Hzero. lra. }
  intros w Hw. rewrite <- size_formula_value.
  apply (kept_from_zero f x _ Hx Hbounded (size_formula_polynomial rows)); [| | exact Hw].
  - apply (size_stays_positive f x rows _ Hx Hrows Horbit). rewrite size_formula_value. exact Hstart.
  - intros z Hz Hzero.
    apply (filter_imp (fun y => inside U y -> 0 <= value (rate f (size_formula rows)) y)); [auto |].
    apply (size_grows_around f rows _ z Hrows (Hlimit z Hz)).
    rewrite (HP z); [exact Hgrows |]. split; [exact Hz | simpl; lra].
Qed.
