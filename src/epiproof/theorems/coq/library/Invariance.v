(** * Invariant sets

    In a textbook, a compact set is invariant if each of its points lies on a solution that stays in the
    set for all time. In particular each point [z] has a past in the set. Suppose that a formula [g] has
    a local maximum on the set at [z]. The solution that arrives at [z] was in the set and near [z] just
    before, so [g] was no larger then than it is now. Hence the rate of [g] at [z] is not negative.

    This maximum principle is all that we use of invariance, so we take it as the definition. It speaks
    of the equations alone, and spares us the theorem that solutions exist. We never claim that solutions
    stay in such a set. The chapter derives the tools that confine an invariant set: barriers, comparison
    with a linear system, and LaSalle's invariance principle. *)

(** A set is invariant for the equations [f] if it is compact, the equations are defined on it, and no
    formula is decreasing at a point where it has a local maximum on the set. *)
Definition invariant (f : list formula) (A : point -> Prop) :=
  compact_set (length f) A /\ defined_on A f /\
  forall g z d, A z -> defined g z -> 0 < d ->
    (forall y, A y -> near d z y -> value g y <= value g z) -> 0 <= value (rate f g) z.

(** ** Equilibria *)

(** The coordinates of a list are bounded. *)
Lemma point_of_bounded P : exists b, forall i, Rabs (point_of P i) <= b.
Proof.
  unfold point_of. induction P as [| p P [b Hb]].
  - exists 0. intros [| i]; simpl; rewrite Rabs_R0; apply Rle_refl.
  - exists (Rmax (Rabs p) b). intros [| i]; apply Rmax_Rle; simpl; auto using Rle_refl.
Qed.

(** A single point is a compact set. *)
Lemma compact_single_point P : compact_set (length P) (fun z => z = point_of P).
Proof.
  split.
  - destruct (point_of_bounded P) as [B HB].
    exists B. intros z -> i. split; [apply HB | apply nth_overflow].
  - intros z Hz. extensionality i.
    apply Rle_antisym; apply le_epsilon; intros d Hd.
    all: destruct (Hz d Hd) as (y & -> & Hnear); specialize (Hnear i); apply Rabs_le_between in Hnear; lra.
Qed.

(** At an equilibrium, the rate of every formula is zero. *)
Lemma equilibrium_rate_zero f z g : each (fun e => value e z = 0) f -> value (rate f g) z = 0.
Proof.
  intros Hrest. rewrite each_in in Hrest.
  induction g as [c | i | a Ha b Hb | a Ha b Hb | a Ha b Hb | a Ha b Hb | a Ha | a Ha k | a Ha].
  all: simpl; rewrite ?Ha, ?Hb; unfold Rdiv; try ring.
  - destruct (nth_in_or_default i f (Constant 0)) as [Hin | ->]; auto.
  - induction k as [| k Hk]; simpl; rewrite ?Ha, ?Hk; ring.
Qed.

(** An equilibrium is an invariant set. *)
Lemma equilibrium_invariant f P : length P = length f -> each (fun e => defined e (point_of P)) f ->
  each (fun e => value e (point_of P) = 0) f -> invariant f (fun z => z = point_of P).
Proof.
  intros Hlength Hdefined Hrest. split; [| split].
  - rewrite <- Hlength. apply compact_single_point.
  - intros z ->. exact Hdefined.
  - intros g z d -> _ _ _. rewrite (equilibrium_rate_zero f _ g Hrest). apply Rle_refl.
Qed.

(** ** Barriers *)

(** A formula is not decreasing where it is greatest on an invariant set. *)
Lemma rate_at_maximum f A g z : invariant f A -> defined_on A [g] -> A z ->
  (forall y, A y -> value g y <= value g z) -> 0 <= value (rate f g) z.
Proof.
  intros (_ & _ & Hprinciple) Hg Hz Hmax.
  apply (Hprinciple g z 1 Hz); [apply (Hg z Hz) | apply Rlt_0_1 | auto].
Qed.

(** A formula is not increasing where it is least on an invariant set. *)
Lemma rate_at_minimum f A g z : invariant f A -> defined_on A [g] -> A z ->
  (forall y, A y -> value g z <= value g y) -> value (rate f g) z <= 0.
Proof.
  intros HA Hg Hz Hmin. enough (0 <= - value (rate f g) z) by lra.
  apply (rate_at_maximum f A (- g) z HA Hg Hz). intros y Hy. apply Ropp_le_contravar. auto.
Qed.

(** A formula that increases wherever it is negative is not negative on an invariant set. To see this,
    look at its minimum. *)
Lemma barrier f A g : invariant f A -> defined_on A [g] ->
  (forall z, A z -> 0 < - value g z -> 0 < value (rate f g) z) -> forall z, A z -> 0 <= value g z.
Proof.
  intros HA Hg Hincreases z Hz.
  destruct (maximum _ A (- g) z (proj1 HA) Hg Hz) as (m & Hm & Hmax).
  assert (Hmin : forall y, A y -> value g m <= value g y) by (intros y Hy; apply Ropp_le_cancel, Hmax, Hy).
  pose proof (rate_at_minimum f A g m HA Hg Hm Hmin) as Hrate.
  specialize (Hincreases m Hm). specialize (Hmin z Hz). lra.
Qed.

(** A formula that is not negative on an invariant set cannot be both zero and increasing at one of its
    points. *)
Lemma inward f A g : invariant f A -> defined_on A [g] -> (forall z, A z -> 0 <= value g z) ->
  forall z, A z -> (value g z = 0 -> 0 < value (rate f g) z) -> 0 < value g z.
Proof.
  intros HA Hg Hsign z Hz Hincreases. destruct (Hsign z Hz) as [Hpositive | Hzero]; [exact Hpositive |].
  enough (value (rate f g) z <= 0) by lra.
  apply (rate_at_minimum f A g z HA Hg Hz). rewrite <- Hzero. exact Hsign.
Qed.

(** If a formula is constant on an invariant set, then its rate is zero there. *)
Lemma constant_on_invariant f A g c : invariant f A -> defined_on A [g] ->
  (forall z, A z -> value g z = c) -> forall z, A z -> value (rate f g) z = 0.
Proof.
  intros HA Hg Hconstant z Hz. apply Rle_antisym.
  - apply (rate_at_minimum f A g z HA Hg Hz). intros y Hy. rewrite !Hconstant; auto using Rle_refl.
  - apply (rate_at_maximum f A g z HA Hg Hz). intros y Hy. rewrite !Hconstant; auto using Rle_refl.
Qed.

(** If a formula is zero on an invariant set, then so is its rate. *)
Lemma at_rest f A g : invariant f A -> defined_on A [g] -> (forall z, A z -> value g z = 0) ->
  forall z, A z -> value (rate f g) z = 0.
Proof. apply constant_on_invariant. Qed.

(** ** Comparison with a linear system *)

(** Take finitely many pairs [(a, b)], in each of which [a] is positive, or [a] is not negative and [b] is
    positive. Then one small [e > 0] makes every [a + e * b] positive. This turns weights that satisfy weak
    inequalities into weights that satisfy the strict ones of the comparison theorem below. *)
Lemma perturb (pairs : list (R * R)) : each (fun p => 0 < fst p \/ 0 <= fst p /\ 0 < snd p) pairs ->
  exists e, 0 < e /\ each (fun p => 0 < fst p + e * snd p) pairs.
Proof.
  assert (Hone : forall a b, 0 < a \/ 0 <= a /\ 0 < b ->
    exists d, 0 < d /\ forall e, 0 < e < d -> 0 < a + e * b).
  { intros a b Hab. destruct (Rle_lt_dec 0 b) as [Hb | Hb].
    - exists 1. split; [apply Rlt_0_1 |]. intros e He. nra.
    - exists (a / - b). split; [apply Rdiv_lt_0_compat; lra |].
      intros e [_ He]. apply Rlt_div_r in He; lra. }
  intros Hpairs.
  assert (exists d, 0 < d /\ forall e, 0 < e < d -> each (fun p => 0 < fst p + e * snd p) pairs)
    as (d & Hd & Hsmall).
  { induction pairs as [| p rest IH].
    - exists 1. simpl. auto using Rlt_0_1.
    - destruct Hpairs as [Hp Hrest].
      destruct (Hone _ _ Hp) as (d & Hd & Hfirst). destruct (IH Hrest) as (d' & Hd' & Hothers).
      exists (Rmin d d'). split; [apply Rmin_pos; assumption |].
      intros e [He Hless]. apply Rmin_Rgt_l in Hless. split; [apply Hfirst | apply Hothers]; tauto. }
  exists (d / 2). split; [| apply Hsmall]; lra.
Qed.

(** The entry of a matrix, given by its rows, in row [i] and column [j]. *)
Definition entry (J : list (list R)) (i j : nat) := nth j (nth i J []) 0.

(** Sums may be compared term by term. *)
Lemma total_termwise {T} (h k : T -> R) l : (forall a, In a l -> h a <= k a) -> total h l <= total k l.
Proof.
  induction l as [| a l IH]; simpl; intros Hterms; [apply Rle_refl |]. apply Rplus_le_compat; auto.
Qed.

(** A sum of terms that are not negative is not negative. *)
Lemma total_not_negative {T} (h : T -> R) l : (forall a, In a l -> 0 <= h a) -> 0 <= total h l.
Proof.
  induction l as [| a l IH]; simpl; intros Hterms; [apply Rle_refl |]. apply Rplus_le_le_0_compat; auto.
Qed.

(** A sum of non-negative terms is at least each of its terms. *)
Lemma total_at_least_term {T} (h : T -> R) l b : (forall a, In a l -> 0 <= h a) -> In b l -> h b <= total h l.
Proof.
  induction l as [| a l IH]; simpl; intros Hterms Hb; [contradiction |]. destruct Hb as [-> | Hb].
  - assert (0 <= total h l) by (apply total_not_negative; auto). lra.
  - assert (0 <= h a) by auto. assert (h b <= total h l) by auto. lra.
Qed.

(** The product of a row, a matrix and a column is associative: [w (J m) = (w J) m]. *)
Lemma row_matrix_column (w m : nat -> R) (J : nat -> nat -> R) rows columns :
  total (fun i => w i * total (fun j => J i j * m j) columns) rows =
  total (fun j => total (fun i => w i * J i j) rows * m j) columns.
Proof.
  induction rows as [| i rows IH]; simpl.
  - induction columns as [| j columns IH]; simpl; [| rewrite <- IH]; ring.
  - rewrite IH. clear IH. induction columns as [| j columns IH]; simpl; [| rewrite <- IH]; ring.
Qed.

(** If [w > 0] and [w J < 0], then the only [m >= 0] with [J m >= 0] is zero, since [w J m] has both
    signs. *)
Lemma weights_force_zero (w m : nat -> R) (J : nat -> nat -> R) rows :
  (forall i, In i rows -> 0 < w i) -> (forall j, In j rows -> 0 < - total (fun i => w i * J i j) rows) ->
  (forall j, In j rows -> 0 <= m j) -> (forall i, In i rows -> 0 <= total (fun j => J i j * m j) rows) ->
  forall j, In j rows -> m j <= 0.
Proof.
  intros Hw HwJ Hm HJm j Hj.
  set (term k := - total (fun i => w i * J i k) rows * m k).
  assert (Hsum : total term rows = - total (fun i => w i * total (fun k => J i k * m k) rows) rows).
  { rewrite row_matrix_column. generalize rows at 1 3. intros l.
    induction l as [| k l IH]; simpl; [| rewrite IH; unfold term]; ring. }
  assert (Hsign : 0 <= total (fun i => w i * total (fun k => J i k * m k) rows) rows).
  { apply total_not_negative. intros i Hi. apply Rmult_le_pos; auto using Rlt_le. }
  assert (Hterm : term j <= total term rows).
  { apply total_at_least_term; [| exact Hj]. intros k Hk. apply Rmult_le_pos; auto using Rlt_le. }
  apply (Rmult_le_reg_l _ _ _ (HwJ j Hj)). fold (term j). lra.
Qed.

(** Finitely many numbers can be chosen one after the other, and collected in a function. *)
Lemma choose_finitely_many (P : nat -> R -> Prop) l : (forall i, In i l -> exists c, P i c) ->
  exists m, forall i, In i l -> P i (m i).
Proof.
  induction l as [| k l IH]; simpl; intros Hexists.
  - exists (fun _ => 0). tauto.
  - destruct IH as [m Hm]; [auto |]. destruct (Hexists k) as [c Hc]; [auto |].
    exists (fun i => if Nat.eq_dec k i then c else m i).
    intros i Hi. destruct (Nat.eq_dec k i) as [<- | Hother]; [exact Hc |]. apply Hm. tauto.
Qed.

(** The peak of a formula on an invariant set is the larger of zero and its maximum. So it is an upper
    bound, and unless it is zero, the formula attains it at a point where its rate is not negative. *)
Definition peak_of (f : list formula) (A : point -> Prop) (g : formula) (m : R) :=
  0 <= m /\ (forall y, A y -> value g y <= m) /\
  (m = 0 \/ exists y, A y /\ value g y = m /\ 0 <= value (rate f g) y).

(** A formula has a peak on an invariant set, if it is defined there and the set is not empty. *)
Lemma peak_exists f A g z : invariant f A -> defined_on A [g] -> A z -> exists m, peak_of f A g m.
Proof.
  intros HA Hg Hz. destruct (maximum _ A g z (proj1 HA) Hg Hz) as (y & Hy & Hmax).
  destruct (Rle_lt_dec 0 (value g y)) as [Hsign | Hsign].
  - exists (value g y). repeat split; trivial. right. exists y. eauto using rate_at_maximum.
  - exists 0. repeat split; auto using Rle_refl. intros p Hp. specialize (Hmax p Hp). lra.
Qed.

(** The comparison theorem. Suppose that formulas [g] satisfy [g' <= J g] on an invariant set, where the
    matrix [J] is not negative off its diagonal, and [w J < 0] for some positive weights [w]. Then none of
    the formulas is positive on the set. The reason is that their peaks [m] satisfy [J m >= 0]. *)
Lemma comparison f A (gs : list formula) (J : list (list R)) (w : list R) :
  let rows := seq 0 (length gs) in let g i := nth i gs (Constant 0) in
  invariant f A -> defined_on A gs ->
  each (fun i => 0 < nth i w 0) rows ->
  each (fun i => each (fun j => if Nat.eqb i j then True else 0 <= entry J i j) rows) rows ->
  each (fun j => 0 < - total (fun i => nth i w 0 * entry J i j) rows) rows ->
  each (fun i => forall z, A z ->
    0 <= total (fun j => entry J i j * value (g j) z) rows - value (rate f (g i)) z) rows ->
  forall z, A z -> each (fun g => 0 <= - value g z) gs.
Proof.
  intros rows g HA Hgs Hw Hoff HwJ Hrates z Hz. rewrite each_in in Hw, Hoff, HwJ, Hrates.
  destruct (choose_finitely_many (fun i => peak_of f A (g i)) rows) as [m Hm].
  { intros i Hi. apply (peak_exists f A (g i) z HA); [| exact Hz]. intros y Hy. split; [| exact I].
    apply (proj1 (each_in _ gs) (Hgs y Hy)), nth_In. apply in_seq in Hi. tauto. }
  assert (HJm : forall i, In i rows -> 0 <= total (fun j => entry J i j * m j) rows).
  { intros i Hi. specialize (Hoff i Hi). rewrite each_in in Hoff.
    destruct (Hm i Hi) as (_ & _ & [Hzero | (y & Hy & Hattained & Hrate)]).
    - (* The diagonal term is zero, and no other term is negative. *)
      apply total_not_negative. intros j Hj. specialize (Hoff j Hj).
      destruct (Nat.eqb_spec i j) as [Hdiagonal | Hother].
      + rewrite <- Hdiagonal, Hzero, Rmult_0_r. apply Rle_refl.
      + apply Rmult_le_pos; [exact Hoff | apply (Hm j Hj)].
    - (* Where the peak is attained, row [i] has [0 <= g' <= J g <= J m]. *)
      apply Rle_trans with (total (fun j => entry J i j * value (g j) y) rows).
      { specialize (Hrates i Hi y Hy). lra. }
      apply total_termwise. intros j Hj. specialize (Hoff j Hj).
      destruct (Nat.eqb_spec i j) as [Hdiagonal | Hother].
      + rewrite <- Hdiagonal, Hattained. apply Rle_refl.
      + apply Rmult_le_compat_l; [exact Hoff | apply (Hm j Hj), Hy]. }
  apply each_in. intros e He. destruct (In_nth gs e (Constant 0) He) as (i & Hlength & <-).
  assert (Hi : In i rows) by (apply in_seq; split; [apply Nat.le_0_l | exact Hlength]).
  enough (value (g i) z <= 0) by (fold (g i); lra).
  apply Rle_trans with (m i); [apply (Hm i Hi), Hz |].
  apply (weights_force_zero _ m (entry J) rows Hw HwJ); [apply Hm | exact HJm | exact Hi].
Qed.

(** ** LaSalle's invariance principle

    Let [V] be a formula that never increases on an invariant set. A point where [V] is greatest has a past
    along which [V] was just as great, so these points form an invariant set again. To prove this from the
    maximum principle alone, we replace the constraint that [V] be greatest by a large penalty. *)

(** The square of the distance from [z], in the first [n] coordinates. *)
Fixpoint squared_distance (z : point) (n : nat) : formula :=
  match n with
  | O => #0
  | S k => squared_distance z k + (State k - #(z k)) * (State k - #(z k))
  end%formula.

(** It is defined everywhere. *)
Lemma squared_distance_defined z n y : defined (squared_distance z n) y.
Proof. induction n; simpl; tauto. Qed.

(** Both it and its rate are zero at [z]. *)
Lemma squared_distance_centre f z n :
  value (squared_distance z n) z = 0 /\ value (rate f (squared_distance z n)) z = 0.
Proof. induction n as [| n [Hvalue Hrate]]; simpl; [| rewrite Hvalue, Hrate]; split; ring. Qed.

(** It is never negative, and it is positive unless the first [n] coordinates are those of [z]. *)
Lemma squared_distance_sign z n y : 0 <= value (squared_distance z n) y /\
  (value (squared_distance z n) y <= 0 -> forall i, (i < n)%nat -> y i = z i).
Proof.
  induction n as [| n [Hsign Hequal]]; simpl; [split; [apply Rle_refl | easy] |].
  pose proof (Rle_0_sqr (y n - z n)) as Hsquare. unfold Rsqr in Hsquare.
  split; [lra |]. intros Hzero i Hi. destruct (Nat.eq_dec i n) as [-> | Hother].
  - apply Rminus_diag_uniq, Rsqr_0_uniq. unfold Rsqr. lra.
  - apply Hequal; [lra | lia].
Qed.

(** It is enough to check the maximum principle at strict local maxima. Indeed, subtracting the square of
    the distance makes a maximum strict, and does not change the rate there. *)
Lemma strict_maxima_suffice f A : compact_set (length f) A -> defined_on A f ->
  (forall g z d, A z -> defined g z -> 0 < d ->
     (forall y, A y -> near d z y -> value g z <= value g y -> y = z) -> 0 <= value (rate f g) z) ->
  invariant f A.
Proof.
  intros HA Hf Hstrict. split; [exact HA |]. split; [exact Hf |]. intros g z d Hz Hg Hd Hmax.
  destruct (squared_distance_centre f z (length f)) as [Hvalue Hrate].
  enough (H : 0 <= value (rate f (g - squared_distance z (length f))) z) by (simpl in H; lra).
  apply (Hstrict _ z d); simpl; auto using squared_distance_defined.
  intros y Hy Hnear Hhigh. extensionality i. destruct (le_lt_dec (length f) i) as [Hi | Hi].
  - destruct HA as [[B HB] _]. rewrite (proj2 (HB y Hy i) Hi), (proj2 (HB z Hz i) Hi). reflexivity.
  - apply (squared_distance_sign z (length f) y); [| exact Hi]. specialize (Hmax y Hy Hnear). lra.
Qed.

(** Let [W] be a penalty that is not negative on a compact set, and let [z] be the only point where [W] is
    zero and [g] reaches the level [b]. Then for a large [k], [g - k W] reaches that level only near [z].
    Otherwise the distant points where [g - W / d] reaches it have a cluster point, which can only be [z]. *)
Lemma large_penalty n K g W b z r : compact_set n K -> defined_on K [g; W] -> 0 < r ->
  (forall y, K y -> 0 <= value W y) -> (forall y, K y -> value W y = 0 -> b <= value g y -> y = z) ->
  exists k, 0 < k /\ forall y, K y -> b <= value g y - k * value W y -> near r z y.
Proof.
  intros HK Hdefined Hr HW Honly. apply NNPP. intros Hnone.
  set (distant d y := b <= value g y - / d * value W y /\ ~ near r z y).
  destruct (cluster_in_compact n K distant HK) as (p & Hp & Hcluster).
  - intros d e y [Hd Hde] Hy [Hhigh Hfar]. split; [| exact Hfar].
    pose proof (Rmult_le_compat_r _ _ _ (HW y Hy) (Rinv_le_contravar d e Hd Hde)). lra.
  - intros d Hd. apply NNPP. intros Hempty. apply Hnone.
    exists (/ d). split; [apply Rinv_0_lt_compat, Hd |].
    intros y Hy Hhigh. apply NNPP. intros Hfar. apply Hempty. exists y. repeat split; assumption.
  - assert (Hall : forall k, 0 < k -> b <= value g p - k * value W p).
    { intros k Hk. apply (adherent_keeps_bound _ (g - #k * W) b p (Hcluster _ (Rinv_0_lt_compat k Hk))).
      - specialize (Hdefined p Hp). simpl in *. tauto.
      - intros y [Hhigh _]. rewrite Rinv_inv in Hhigh. exact Hhigh. }
    pose proof (Hall 1 Rlt_0_1) as Hlevel.
    assert (Hzero : value W p = 0).
    { destruct (HW p Hp) as [Hpositive | Hzero]; [| auto].
      assert (Hk : 0 < (value g p - b + 1) / value W p) by (apply Rdiv_lt_0_compat; lra).
      apply Hall in Hk. field_simplify in Hk; lra. }
    assert (p = z) as -> by (apply (Honly p Hp Hzero); lra).
    destruct (Hcluster 1 Rlt_0_1 r Hr) as (y & [_ Hfar] & Hnear). contradiction.
Qed.

(** Suppose that [g] has a strict local maximum at [z] among the points of an invariant set where the
    penalty [W] is zero. Then as near to [z] as we please, some [g - k W] is at least [g z] and is not
    decreasing. We maximise it over the part of the set in a small box around [z]. For a large [k] the
    maximum lies well inside the box, so it is a local maximum on the whole set. *)
Lemma penalised_maximum f A g W z d r : invariant f A -> defined_on A [W] ->
  (forall y, A y -> 0 <= value W y) -> A z -> value W z = 0 -> defined g z -> 0 < d -> 0 < r ->
  (forall y, A y -> value W y = 0 -> near d z y -> value g z <= value g y -> y = z) ->
  exists k y, 0 < k /\ A y /\ near r z y /\
    value g z <= value (g - #k * W) y /\ 0 <= value (rate f (g - #k * W)) y.
Proof.
  intros (HA & _ & Hprinciple) HW Hsign Hz Hzero Hg Hd Hr Hstrict.
  destruct (value_continuous g z 1 Hg Rlt_0_1) as (e & He & Haround).
  assert (exists s, 0 < s /\ 2 * s <= d /\ 2 * s <= e /\ s <= r) as (s & Hs & Hsd & Hse & Hsr).
  { exists (Rmin r (Rmin d e) / 2). clear - Hd He Hr. unfold Rmin. repeat destruct Rle_dec; lra. }
  set (K y := A y /\ near (2 * s) z y).
  assert (HK : compact_set (length f) K) by apply compact_near, HA.
  assert (HzK : K z) by (split; [exact Hz | intros i; apply Rabs_le; lra]).
  assert (Hdefined : defined_on K [g; W]).
  { intros y [Hy Hnear]. split; [apply Haround; eauto using near_widened | apply (HW y Hy)]. }
  destruct (large_penalty _ K g W (value g z) z s HK Hdefined Hs) as (k & Hk & Hclose).
  { intros y [Hy _]. auto. }
  { intros y [Hy Hnear] HWy. apply Hstrict; eauto using near_widened. }
  assert (Hpenalised : defined_on K [(g - #k * W)%formula]).
  { intros y Hy. destruct (Hdefined y Hy) as (Hgy & HWy & _). repeat split; assumption. }
  destruct (maximum _ K _ z HK Hpenalised HzK) as (y & Hy & Hmax).
  assert (Hhigh : value g z <= value (g - #k * W) y).
  { specialize (Hmax z HzK). simpl in Hmax |- *. rewrite Hzero in Hmax. lra. }
  specialize (Hclose y Hy Hhigh).
  exists k, y. repeat split; [exact Hk | apply Hy | eauto using near_widened | exact Hhigh |].
  apply (Hprinciple _ y s); [apply Hy | apply (Hpenalised y Hy) | exact Hs |].
  intros p Hp Hnear. apply Hmax. split; [exact Hp |].
  apply (near_through y _ _ _ _ _ Hclose Hnear). lra.
Qed.

(** If [V <= c] and [V' <= C (c - V)] on an invariant set, then the part of it where [V = c] is invariant.
    Take the penalty [W = c - V]. At a penalised maximum [y] we have [k W <= g y - g z], and therefore
    [0 <= g' + k V' <= g' + |C| (g y - g z)]. The last expression tends to [g' z] as [y] tends to [z]. *)
Lemma maximisers_invariant f A V c C : invariant f A -> defined_on A [V] ->
  (forall z, A z -> value V z <= c) -> (forall z, A z -> value (rate f V) z <= C * (c - value V z)) ->
  invariant f (fun z => A z /\ value V z = c).
Proof.
  intros HA HV Htop Hrate. pose proof HA as (Hcompact & Hf & _). apply strict_maxima_suffice.
  { apply compact_top_level; assumption. }
  { intros z [Hz _]. auto. }
  intros g z d [Hz Hlevel] Hg Hd Hstrict.
  set (bound := (rate f g + #(Rabs C) * (g - #(value g z)))%formula).
  replace (value (rate f g) z) with (value bound z) by (simpl; ring).
  apply (adherent_keeps_bound (fun y => 0 <= value bound y)); [| simpl; auto using rate_defined | trivial].
  intros r Hr.
  destruct (penalised_maximum f A g (#c - V) z d r) as (k & y & Hk & Hy & Hnear & Hhigh & Hrising); trivial.
  - intros y Hy. repeat split. apply (HV y Hy).
  - intros y Hy. apply -> Rminus_le_0. auto.
  - apply Rminus_diag_eq. auto.
  - intros y Hy Hzero. apply Hstrict. apply Rminus_diag_uniq in Hzero. auto.
  - exists y. split; [| exact Hnear]. simpl in Hhigh, Hrising |- *.
    assert (Hslow : k * value (rate f V) y <= k * (Rabs C * (c - value V y))).
    { apply Rmult_le_compat_l; [apply Rlt_le, Hk |]. apply (Rle_trans _ _ _ (Hrate y Hy)).
      apply Rmult_le_compat_r; [apply -> Rminus_le_0; auto | apply Rle_abs]. }
    apply (Rmult_le_compat_l _ _ _ (Rabs_pos C)) in Hhigh. lra.
Qed.

(** LaSalle's invariance principle. Let [V >= 0] and [V' <= 0] on an invariant set. Suppose that [Q] holds
    on each invariant part of it on which [V' = 0], and that [V] is zero where [Q] holds. Then [Q] holds on
    the whole set. Indeed, the points where [V] is greatest form such a part. So the greatest value is zero,
    and that part is the whole set. *)
Lemma lasalle f A V (Q : point -> Prop) : invariant f A -> defined_on A [V] ->
  (forall z, A z -> 0 <= value V z) -> (forall z, A z -> 0 <= - value (rate f V) z) ->
  (forall M, invariant f M -> (forall z, M z -> A z) -> (forall z, M z -> value (rate f V) z = 0) ->
     forall z, M z -> Q z) ->
  (forall z, A z -> Q z -> value V z = 0) -> forall z, A z -> Q z.
Proof.
  intros HA HV Hsign Hrate Hparts Hzero z Hz.
  destruct (maximum _ A V z (proj1 HA) HV Hz) as (m & Hm & Hmax).
  set (M y := A y /\ value V y = value V m).
  assert (HM : invariant f M).
  { apply (maximisers_invariant f A V _ 0 HA HV Hmax). intros y Hy. specialize (Hrate y Hy). lra. }
  assert (HQ : forall y, M y -> Q y).
  { apply (Hparts M HM); [intros y Hy; apply Hy |].
    apply (constant_on_invariant f M V (value V m) HM); intros y [Hy Hlevel]; auto. }
  assert (Hgreatest : value V m = 0) by (apply (Hzero m Hm), HQ; split; trivial).
  apply HQ. split; [exact Hz |]. specialize (Hsign z Hz). specialize (Hmax z Hz). lra.
Qed.
