(** * Where solutions go

    This chapter reads three things off the equations: that a solution stays in a region such as the
    non-negative orthant, that it keeps a conservation law, and that it is bounded. *)

(** ** Polynomials along a solution *)

(** The point of a solution at a non-negative time lies on its orbit. *)
Lemma time_on_orbit (x : R -> point) t : 0 <= t -> orbit x (x t).
Proof. intros Ht. exists t. auto. Qed.

(** A formula that is defined along a solution is bounded above on each finite interval of time. *)
Lemma bounded_for_finite_time f x c b : solution f x -> (forall t, 0 <= t -> defined c (x t)) -> 0 <= b ->
  exists m, forall t, 0 <= t <= b -> value c (x t) <= m.
Proof.
  intros Hx Hc Hb. destruct (continuity_ab_maj (fun t => value c (x t)) 0 b Hb) as (s & Hs & _).
  - intros t [Ht _]. apply derivable_continuous_pt. exists (value (rate f c) (x t)).
    apply is_derive_Reals, chain_rule; auto.
  - exists (value c (x s)). exact Hs.
Qed.

(** A polynomial g that starts positive is positive at time b, if g >= 0 and g' >= - c g until then. *)
Lemma polynomial_stays_positive f x g c b : solution f x -> polynomial g -> polynomial c -> 0 <= b ->
  0 < value g (x 0) ->
  (forall t, 0 < t < b ->
     0 <= value g (x t) /\ 0 <= value (rate f g) (x t) + value c (x t) * value g (x t)) ->
  0 < value g (x b).
Proof.
  intros Hx Hg Hc Hb Hstart Hdecay. destruct (bounded_for_finite_time f x c b) as [m Hm]; trivial.
  apply (stays_positive (fun t => value g (x t)) (fun t => value (rate f g) (x t)) m 0); trivial.
  - intros t [Ht _]. apply chain_rule; trivial.
  - intros t Ht. destruct (Hdecay t Ht) as [Hsign Hrate].
    assert (value c (x t) * value g (x t) <= m * value g (x t)); [| lra].
    apply Rmult_le_compat_r, Hm; lra.
Qed.

(** A conservation law: a polynomial g with g' = c g that starts at zero stays at zero. If c <= m, then
    g ^ 2 exp (- 2 m t) does not increase. *)
Lemma conserved f x g c : solution f x -> polynomial g -> polynomial c -> value g (x 0) = 0 ->
  (forall z, orbit x z -> value (rate f g) z - value c z * value g z = 0) ->
  forall z, orbit x z -> value g z = 0.
Proof.
  intros Hx Hg Hc Hstart Hlaw z (b & Hb & ->). destruct (bounded_for_finite_time f x c b) as [m Hm]; trivial.
  set (e := (- (g * g))%formula).
  assert (Hgrows : value e (x 0) * exp (- 2 * m * 0) <= value e (x b) * exp (- 2 * m * b)).
  { apply (integrating_factor (fun t => value e (x t)) (fun t => value (rate f e) (x t))); [exact Hb | |].
    - intros t [Ht _]. apply chain_rule; simpl; auto.
    - intros t Ht. simpl. rewrite (Rminus_diag_uniq _ _ (Hlaw (x t) (time_on_orbit x t ltac:(lra)))).
      assert (value c (x t) * Rsqr (value g (x t)) <= m * Rsqr (value g (x t))); [| unfold Rsqr in *; lra].
      apply Rmult_le_compat_r; [apply Rle_0_sqr | apply Hm; lra]. }
  simpl in Hgrows. rewrite Hstart in Hgrows. apply NNPP. intros Hnonzero.
  pose proof (Rmult_lt_0_compat _ _ (Rsqr_pos_lt _ Hnonzero) (exp_pos (- 2 * m * b))) as Hpositive.
  unfold Rsqr in Hpositive. lra.
Qed.

(** ** Staying in a region

    The region is given by affine faces g >= 0, and by divisors d > 0, which keep the rates defined. On a face
    we know only g' >= 0. That is too weak to stop a solution by itself, so we move each face outwards by a
    small margin that grows quickly, and show that the solution never reaches the moved faces. *)

(** Positive functions stay positive if the first of them to reach zero would have a positive derivative. *)
Lemma no_first_zero {T} (l : list T) (y dy : T -> R -> R) a b :
  (forall g t, In g l -> a <= t <= b -> is_derive (y g) t (dy g t)) -> (forall g, In g l -> 0 < y g a) ->
  (forall g t, In g l -> a <= t <= b -> (forall h, In h l -> 0 <= y h t) -> y g t = 0 -> 0 < dy g t) ->
  forall t, a <= t -> t <= b -> forall g, In g l -> 0 < y g t.
Proof.
  intros Hy Hstart Hrepels. apply (time_induction (fun t => t <= b -> forall g, In g l -> 0 < y g t)).
  - intros t Hat Hbefore Htb. destruct (Rle_lt_or_eq_dec _ _ Hat) as [Hlater | <-]; [| exact Hstart].
    assert (Hearlier : forall g, In g l -> forall s, a <= s < t -> 0 <= y g s).
    { intros g Hg s Hs. apply Rlt_le, Hbefore; trivial. lra. }
    assert (Hnow : forall g, In g l -> 0 <= y g t).
    { intros g Hg. apply (lower_bound_at_end (y g) (dy g t) 0 a); auto. }
    intros g Hg. destruct (Hnow g Hg) as [Hpositive | Hzero]; [exact Hpositive |].
    absurd (0 < dy g t); [| auto]. apply Rle_not_lt, (slope_from_above (y g) _ a t); auto.
    rewrite <- Hzero. auto.
  - intros t Hat Hnow _. destruct (Rle_or_lt t b) as [Htb | Hbt].
    + destruct (locally_on_interval t (fun s => forall g, In g l -> 0 < y g s)) as (h & Hh & Hnear).
      { apply (nearby_together (locally t)). intros g Hg. apply (positive_near_time _ t (dy g t)); auto. }
      exists h. split; [exact Hh |]. intros s Hs _. apply Hnear. lra.
    + exists 1. split; [exact Rlt_0_1 |]. intros s Hs Hsb. lra.
Qed.

(** Non-negative functions y with positive weights w stay non-negative if, whenever one of them is the first
    to reach - eta w for a small eta, its derivative exceeds - eta w / d. The margin is
    eta = eps exp ((t - b) / d), and eps is as small as we please. *)
Lemma growing_margin {T} (l : list T) (y dy : T -> R -> R) (w : T -> R) d a b : 0 < d -> a <= b ->
  (forall g t, In g l -> a <= t <= b -> is_derive (y g) t (dy g t)) ->
  (forall g, In g l -> 0 < w g) -> (forall g, In g l -> 0 <= y g a) ->
  (forall g t eta, In g l -> a <= t <= b -> 0 < eta <= d -> (forall h, In h l -> 0 <= y h t + eta * w h) ->
     y g t + eta * w g = 0 -> 0 < dy g t + eta / d * w g) ->
  forall g, In g l -> 0 <= y g b.
Proof.
  intros Hd Hab Hy Hw Hstart Hrepels g Hg. apply le_epsilon. intros gap Hgap.
  set (eps := Rmin d (gap / w g)). set (eta t := eps * exp ((t - b) / d)).
  assert (Heps : 0 < eps) by (apply Rmin_pos, Rdiv_lt_0_compat; auto).
  assert (Hend : eta b = eps) by (unfold eta, Rdiv; rewrite Rminus_eq_0, Rmult_0_l, exp_0; ring).
  assert (Heta : forall t, t <= b -> 0 < eta t <= d).
  { intros t Ht. split; [apply Rmult_lt_0_compat, exp_pos; exact Heps |].
    apply Rle_trans with (eta b); [| rewrite Hend; apply Rmin_l].
    destruct Ht as [Ht | ->]; [| apply Rle_refl].
    apply Rlt_le, Rmult_lt_compat_l, exp_increasing, Rmult_lt_compat_r; [exact Heps | | lra].
    apply Rinv_0_lt_compat, Hd. }
  apply Rle_trans with (y g b + eta b * w g).
  - apply Rlt_le, (no_first_zero l (fun g t => y g t + eta t * w g)
                     (fun g t => dy g t + eta t / d * w g) a b); auto using Rle_refl.
    + intros h t Hh Ht. apply (is_derive_plus (y h) (fun t => eta t * w h)); [auto |].
      unfold eta. auto_derive; [exact I | unfold Rdiv, Rminus; ring].
    + intros h Hh. apply Rplus_le_lt_0_compat, Rmult_lt_0_compat; auto. apply Heta, Hab.
    + intros h t Hh Ht. apply Hrepels; trivial. apply Heta, Ht.
  - rewrite Hend. apply Rplus_le_compat_l, Rle_div_r; [apply Hw, Hg | apply Rmin_r].
Qed.

(** A formula is affine if it respects weighted averages of points. *)
Definition affine (g : formula) :=
  forall z p s, value g (fun i => (1 - s) * z i + s * p i) = (1 - s) * value g z + s * value g p.

(** The average of y and p with the weights 1 and eta. *)
Definition pulled (y p : point) (eta : R) : point :=
  fun i => (1 - eta / (1 + eta)) * y i + eta / (1 + eta) * p i.

(** At that average, an affine formula g is a positive multiple of g y + eta g p. *)
Lemma pulled_value g y p eta : affine g -> 0 < eta ->
  value g (pulled y p eta) = (value g y + eta * value g p) / (1 + eta).
Proof. intros Hg Heta. unfold pulled. rewrite Hg. field. lra. Qed.

(** The average is at most eta times as far from y as p is. *)
Lemma pulled_near y p eta C : 0 < eta -> near C y p -> near (eta * C) y (pulled y p eta).
Proof.
  intros Heta HC i. unfold pulled.
  replace (_ - y i) with (eta * ((p i - y i) / (1 + eta))) by (field; lra).
  rewrite Rabs_mult, Rabs_div, (Rabs_pos_eq eta), (Rabs_pos_eq (1 + eta)) by lra.
  apply Rmult_le_compat_l, Rle_div_l; [lra | lra |].
  pose proof (Rmult_le_pos _ _ (near_distance_sign _ _ _ HC) (Rlt_le _ _ Heta)). specialize (HC i). lra.
Qed.

(** Two points that agree from some state onwards are a finite distance apart. *)
Lemma finitely_far_apart n (z p : point) : (forall i, (n <= i)%nat -> p i = z i) -> exists C, near C z p.
Proof.
  intros Hsame. destruct (filter_ex (F := Rbar_locally p_infty)
    (fun C => forall i, In i (seq 0 (S n)) -> Rabs (p i - z i) <= C)) as [C HC].
  - apply (nearby_together (Rbar_locally p_infty)). intros i _. exists (Rabs (p i - z i)). apply Rlt_le.
  - exists C. intros i. destruct (Nat.lt_ge_cases i n) as [Hi | Hi].
    + apply HC, in_seq. lia.
    + rewrite (Hsame i Hi), Rminus_eq_0, Rabs_R0.
      apply Rle_trans with (Rabs (p n - z n)); [apply Rabs_pos | apply HC, in_seq; lia].
Qed.

(** In Coquelicot, [at_right 0 P] says that P holds of all small positive numbers. A multiple of such a number
    is below any given positive bound. *)
Lemma small_multiple_below C b : 0 < b -> at_right 0 (fun d => d * C < b).
Proof.
  intros Hb. apply filter_le_within, (derivative_keeps_near (fun d => d * C) 0 C (fun u => u < b)).
  - auto_derive; [exact I | ring].
  - apply open_lt. lra.
Qed.

(** Let e be non-negative at the points of a set A around z at which the faces hold and g is zero. Then at a
    point y near z that lies on the face g moved by eta, e is above - eta g p / d, if d is small. Indeed,
    [pulled y p eta] is on the face itself, its distance from y is of order eta, and e is Lipschitz. *)
Lemma moved_face_estimate faces g e A z p C : In g faces -> (forall h, In h faces -> affine h) ->
  0 < value g p -> near C z p -> defined e z -> near_point z A ->
  (forall y, A y -> (forall h, In h faces -> 0 <= value h y) -> value g y = 0 -> 0 <= value e y) ->
  at_right 0 (fun d => forall y eta, near d z y -> 0 < eta <= d ->
    (forall h, In h faces -> 0 <= value h y + eta * value h p) -> value g y + eta * value g p = 0 ->
    0 < value e y + eta / d * value g p).
Proof.
  intros Hg Haffine Hgp HC He HA Hface. destruct (formula_lipschitz e z He) as (B & L & HB & HL & Hchange).
  destruct (filter_and _ _ HA HB) as (r & Hr & Hball). pose proof (near_distance_sign _ _ _ HC) as HCsign.
  apply (filter_imp (fun d => d * 1 < r /\ d * (C + r + 1) < r /\ d * (L * (C + r)) < value g p)).
  2: repeat apply filter_and; apply small_multiple_below; assumption.
  intros d (Hdr & Hreach & Hslope) y eta Hy [Heta Hetad] Hmoved Hon. set (y' := pulled y p eta).
  assert (Hyr : near r z y) by (apply (near_widened d); [exact Hy | lra]).
  assert (Hstep : near (eta * (C + r)) y y').
  { apply pulled_near, (near_through z r C); [exact Heta | apply near_swapped, Hyr | exact HC | lra]. }
  assert (Hy'r : near r z y').
  { apply (near_through y _ _ _ _ _ Hy Hstep).
    assert (eta * (C + r) <= d * (C + r)) by (apply Rmult_le_compat_r; lra). lra. }
  assert (Hsign : 0 <= value e y').
  { apply Hface; [apply Hball, Hy'r | intros h Hh |]; unfold y'; rewrite pulled_value by auto.
    - apply Rdiv_le_0_compat; [auto | lra].
    - rewrite Hon. apply Rmult_0_l. }
  assert (Hclose : value e y' - value e y <= L * (eta * (C + r))).
  { apply Rle_trans with (1 := Rle_abs _), Hchange; [apply Hball, Hyr | apply Hball, Hy'r | exact Hstep]. }
  assert (Hwins : eta * (L * (C + r)) < eta * (value g p / d)).
  { apply Rmult_lt_compat_l, (Rlt_div_r _ _ d); lra. }
  clear - Hsign Hclose Hwins. lra.
Qed.

(** Let the faces hold at time t, and let g' >= 0 on each face g within a set A around x t. Then the faces
    hold for a while longer. *)
Lemma faces_hold_longer f x faces A p t : solution f x -> 0 <= t -> length p = length f ->
  each (fun e => defined e (x t)) f -> near_point (x t) A ->
  (forall g, In g faces -> polynomial g) -> (forall g, In g faces -> affine g) ->
  (forall g, In g faces -> 0 < value g (point_of p)) -> (forall g, In g faces -> 0 <= value g (x t)) ->
  (forall g, In g faces -> forall y, A y -> (forall h, In h faces -> 0 <= value h y) -> value g y = 0 ->
     0 <= value (rate f g) y) ->
  exists h, 0 < h /\ forall s, t < s < t + h -> forall g, In g faces -> 0 <= value g (x s).
Proof.
  intros Hx Ht Hlength Hf HA Hpolynomial Haffine Hp Hnow Hinward.
  destruct (finitely_far_apart (length f) (x t) (point_of p)) as [C HC].
  { intros i Hi. rewrite (proj2 Hx) by exact Hi. apply nth_overflow. rewrite Hlength. exact Hi. }
  pose proof (fun g Hg => moved_face_estimate faces g (rate f g) A (x t) (point_of p) C Hg Haffine (Hp g Hg)
    HC (rate_defined f g _ Hf (Hpolynomial g Hg _)) HA (Hinward g Hg)) as Hestimates.
  apply (nearby_together (at_right 0)) in Hestimates.
  assert (Hpositive : at_right 0 (fun d => 0 < d)) by (apply (filter_forall (F := locally 0)); trivial).
  destruct (filter_ex _ (filter_and _ _ Hpositive Hestimates)) as (d & Hd & Hestimate).
  destruct (locally_on_interval t _ (solution_continuous f x t d Hx Ht Hd)) as (h & Hh & Hnear).
  exists h. split; [exact Hh |]. intros s Hs.
  apply (growing_margin faces (fun g u => value g (x u)) (fun g u => value (rate f g) (x u))
           (fun g => value g (point_of p)) d t s); trivial.
  - apply Rlt_le, Hs.
  - intros g u Hg Hu. apply chain_rule; [exact Hx | lra | apply Hpolynomial, Hg].
  - intros g u eta Hg Hu. apply (Hestimate g Hg), Hnear. lra.
Qed.

(** A solution that starts in the region stays there, if g' >= 0 on each face g, and each divisor d, which
    is listed with a polynomial c, has d' >= - c d. The rates must be defined in the region, and some point p
    must lie strictly inside all the faces. The proof is by induction on time. *)
Lemma stays_inside f x (faces : list formula) (divisors : list (formula * formula)) (p : list R) :
  let U := Region faces [] (map fst divisors) in
  solution f x -> inside U (x 0) -> plain U -> each (fun d => polynomial (snd d)) divisors ->
  each affine faces -> each (fun g => 0 < value g (point_of p)) faces -> length p = length f ->
  defined_on (inside U) f ->
  each (fun g => forall z, inside U z -> value g z = 0 -> 0 <= value (rate f g) z) faces ->
  each (fun d => forall z, inside U z ->
          0 <= value (rate f (fst d)) z + value (snd d) z * value (fst d) z) divisors ->
  forall z, orbit x z -> inside U z.
Proof.
  intros U Hx Hstart Hplain Hfactors Haffine Hp Hlength Hf Hinward Hdecay.
  unfold plain in Hplain. simpl in Hplain. rewrite each_in in Hplain.
  rewrite each_in in Hfactors. rewrite each_in in Haffine. rewrite each_in in Hp.
  rewrite each_in in Hinward. rewrite each_in in Hdecay.
  assert (Hfaces : forall g, In g faces -> polynomial g) by auto with datatypes.
  assert (Hdivisors : forall g, In g (map fst divisors) -> polynomial g) by auto with datatypes.
  set (A z := forall g, In g (map fst divisors) -> 0 < value g z).
  assert (HU : forall z, inside U z <-> (forall g, In g faces -> 0 <= value g z) /\ A z).
  { intros z. unfold inside, A. simpl. rewrite !each_in. clear. tauto. }
  intros z (t & Ht & ->). revert t Ht. apply time_induction.
  - (* The faces hold at t by continuity, and a divisor cannot have decayed to zero. *)
    intros t Ht Hbefore. destruct (Rle_lt_or_eq_dec _ _ Ht) as [Hlater | <-]; [| exact Hstart].
    apply HU. split; intros g Hg.
    + apply (lower_bound_at_end _ _ 0 0 t Hlater (chain_rule f x g t Hx Ht (Hfaces g Hg _))).
      intros s Hs. apply HU; auto.
    + destruct (proj1 (in_map_iff _ _ _) Hg) as (d & <- & Hd).
      apply (polynomial_stays_positive f x (fst d) (snd d)); auto.
      * apply HU; assumption.
      * intros s Hs. assert (Hinside : inside U (x s)) by (apply Hbefore; lra).
        split; [apply Rlt_le, HU | apply Hdecay]; assumption.
  - (* The divisors are positive near x t, so only the faces could stop the induction. *)
    intros t Ht Hnow _. destruct (proj1 (HU _) Hnow) as [Hfaces_now Hdivisors_now].
    assert (HA : near_point (x t) A).
    { apply (nearby_together (near_point (x t))). intros g Hg.
      apply (value_keeps_near g (x t) (fun u => 0 < u)); [apply Hdivisors, Hg | apply open_gt; auto]. }
    destruct (faces_hold_longer f x faces A p t) as (h & Hh & Hlonger); auto.
    { intros g Hg y Hy Hsigns. apply Hinward, HU; auto. }
    destruct HA as (d & Hd & HA).
    destruct (locally_on_interval t _ (solution_continuous f x t d Hx Ht Hd)) as (k & Hk & Hnear).
    exists (Rmin h k). split; [apply Rmin_pos; assumption |]. intros s Hs.
    pose proof (Rmin_l h k). pose proof (Rmin_r h k).
    apply HU. split; [apply Hlonger | apply HA, Hnear]; lra.
Qed.

(** ** Boundedness *)

(** The formula e is bounded on the set A. *)
Definition bounded_on (A : point -> Prop) (e : formula) := exists B, forall z, A z -> Rabs (value e z) <= B.

(** The first n states are bounded on the set A. *)
Definition bounded_states (n : nat) (A : point -> Prop) := each (fun i => bounded_on A (State i)) (seq 0 n).

(** The formula e divides by constants alone and has no logarithm, and each of its states satisfies Q. *)
Fixpoint built_from (Q : nat -> Prop) (e : formula) : Prop :=
  match e with
  | Constant _ => True | State i => Q i
  | Sum a b | Difference a b | Product a b => built_from Q a /\ built_from Q b
  | Opposite a | Power a _ => built_from Q a
  | Quotient a b => built_from Q a /\ built_from (fun _ => False) b
  | Volterra _ => False
  end.

(** If it has no states at all, then it has the same value everywhere. *)
Lemma stateless_value e y z : built_from (fun _ => False) e -> value e y = value e z.
Proof. induction e; simpl; intros He; f_equal; tauto. Qed.

(** A formula that is built in that way from bounded states is bounded. *)
Lemma polynomial_bounded A e : built_from (fun i => bounded_on A (State i)) e -> bounded_on A e.
Proof.
  induction e as [c | i | a IHa b IHb | a IHa b IHb | a IHa b IHb | a IHa b IHb | a IHa | a IHa k | a IHa];
    simpl; intros He.
  - exists (Rabs c). intros z _. apply Rle_refl.
  - exact He.
  - destruct (IHa (proj1 He)) as [B HB], (IHb (proj2 He)) as [C HC]. exists (B + C). intros z Hz.
    apply Rle_trans with (1 := Rabs_triang _ _), Rplus_le_compat; auto.
  - destruct (IHa (proj1 He)) as [B HB], (IHb (proj2 He)) as [C HC]. exists (B + C). intros z Hz.
    apply Rle_trans with (1 := Rabs_triang _ _). rewrite Rabs_Ropp. apply Rplus_le_compat; auto.
  - destruct (IHa (proj1 He)) as [B HB], (IHb (proj2 He)) as [C HC]. exists (B * C). intros z Hz.
    simpl. rewrite Rabs_mult. apply Rmult_le_compat; auto using Rabs_pos.
  - destruct (IHa (proj1 He)) as [B HB]. exists (B * Rabs (/ value b (point_of []))). intros z Hz.
    simpl. unfold Rdiv. rewrite Rabs_mult, (stateless_value b z (point_of []) (proj2 He)).
    apply Rmult_le_compat_r; auto using Rabs_pos.
  - destruct (IHa He) as [B HB]. exists B. intros z Hz. simpl. rewrite Rabs_Ropp. auto.
  - destruct (IHa He) as [B HB]. exists (B ^ k). intros z Hz.
    simpl. rewrite <- RPow_abs. apply pow_incr. auto using Rabs_pos.
  - contradiction.
Qed.

(** A non-negative formula that is at most a multiple of a bounded one is bounded. *)
Lemma dominated A e W c : bounded_on A W -> (forall z, A z -> 0 <= value e z) ->
  (forall z, A z -> 0 <= c * value W z - value e z) -> bounded_on A e.
Proof.
  intros [B HB] Hsign Hbelow. exists (Rabs c * B). intros z Hz. rewrite Rabs_pos_eq by auto.
  apply Rle_trans with (c * value W z); [apply Rminus_le_0; auto |].
  apply Rle_trans with (1 := Rle_abs _). rewrite Rabs_mult. apply Rmult_le_compat_l; auto using Rabs_pos.
Qed.

(** A non-negative polynomial that does not increase above some level is bounded along a solution. *)
Lemma capped f x W level : solution f x -> polynomial W -> (forall z, orbit x z -> 0 <= value W z) ->
  (forall z, orbit x z -> 0 < value W z - level -> 0 <= - value (rate f W) z) -> bounded_on (orbit x) W.
Proof.
  intros Hx HW Hsign Hfalls. exists (Rmax level (value W (x 0))). intros z Hz.
  rewrite Rabs_pos_eq by auto. destruct Hz as (b & Hb & ->).
  apply (stays_below (fun t => value W (x t)) (fun t => value (rate f W) (x t)) _ 0); [| | | exact Hb].
  - intros t Ht. apply chain_rule; trivial.
  - apply Rmax_r.
  - intros t Ht Habove. specialize (Hfalls (x t) (time_on_orbit x t Ht)).
    pose proof (Rmax_l level (value W (x 0))). lra.
Qed.

(** Gronwall's bound: if W >= 0 and W' <= gain - loss, where the gain is at most B and the loss is at least
    W / k, then W does not increase above k B, and so it is bounded. *)
Lemma gronwall f x W loss gain k : solution f x -> polynomial W -> bounded_on (orbit x) gain -> 0 < k ->
  (forall z, orbit x z -> 0 <= value W z) -> (forall z, orbit x z -> 0 <= k * value loss z - value W z) ->
  (forall z, orbit x z -> 0 <= value gain z - value loss z - value (rate f W) z) ->
  bounded_on (orbit x) W.
Proof.
  intros Hx HW [B HB] Hk Hsign Hloss Hrate. apply (capped f x W (k * B)); trivial.
  intros z Hz Habove. specialize (HB z Hz). specialize (Hloss z Hz). specialize (Hrate z Hz).
  assert (B < value loss z) by (apply (Rmult_lt_reg_l k); lra).
  pose proof (Rle_abs (value gain z)). lra.
Qed.

(** Bounded states have one upper bound in common. *)
Lemma one_bound n x : bounded_states n (orbit x) ->
  exists B, forall t, 0 <= t -> each (fun i => x t i <= B) (seq 0 n).
Proof.
  unfold bounded_states. rewrite each_in. intros Hbounded.
  destruct (filter_ex (F := Rbar_locally p_infty)
              (fun B => forall i, In i (seq 0 n) -> forall t, 0 <= t -> x t i <= B)) as [B HB].
  - apply (nearby_together (Rbar_locally p_infty)). intros i Hi. destruct (Hbounded i Hi) as [C HC].
    exists C. intros B HCB t Ht. specialize (HC (x t) (time_on_orbit x t Ht)). simpl in HC.
    pose proof (Rle_abs (x t i)). lra.
  - exists B. intros t Ht. apply each_in. auto.
Qed.
