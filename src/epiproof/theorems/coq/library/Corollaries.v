(** * Corollaries

    The results on invariant sets and on Volterra's function are put together here, in the forms in which a
    certificate uses them. *)

(** A formula is zero on an invariant set if, wherever it is not zero, its rate has the opposite sign. *)
Lemma returning f A g : invariant f A -> defined_on A [g] ->
  (forall z, A z -> 0 < - value g z -> 0 < value (rate f g) z) ->
  (forall z, A z -> 0 < value g z -> 0 < - value (rate f g) z) ->
  forall z, A z -> value g z = 0.
Proof.
  intros Invariant Defined Rises Falls z Member. apply zero_of_signs.
  - now apply (barrier f A g).
  - apply (barrier f A (Opposite g)); trivial.
    intros y Other Above. apply Falls; [assumption|]. simpl in Above. lra.
Qed.

(** A sum of two squares, one of them with a positive weight, is positive unless both are zero. *)
Lemma two_squares w u v : 0 < w -> w * u ^ 2 + v ^ 2 <= 0 -> u = 0 /\ v = 0.
Proof.
  intros Weight Sum. pose proof (pow2_ge_0 u). pose proof (pow2_ge_0 v).
  assert (u ^ 2 <= 0) by nra. split; nra.
Qed.

(** Two formulas that obey a linear system are zero on an invariant set, if the trace [T] is negative and the
    determinant [D] is positive. It is enough to say so of the first, [g], whose derivative we call [p].
    The function [V] below has the derivative [2 T (D g^2 + p^2)], so [g] and [p] are zero where [V] is
    greatest. Then [V] is zero there, and hence everywhere. *)
Lemma stable_pair f A g h a b c d : invariant f A -> defined_on A [g; h] ->
  0 < - (a + d) -> 0 < a * d - b * c ->
  (forall z, A z -> a * value g z + b * value h z - value (rate f g) z = 0) ->
  (forall z, A z -> c * value g z + d * value h z - value (rate f h) z = 0) ->
  forall z, A z -> value g z = 0.
Proof.
  intros Invariant Defined Trace Determinant First Second z Member.
  set (T := a + d) in Trace. set (D := a * d - b * c) in Determinant.
  pose (p := (#a * g + #b * h)%formula). pose (q := (p - #T * g)%formula).
  pose (V := (#(2 * D) * g * g + p * p + q * q)%formula).
  assert (Smooth : defined_on A [V]) by (intros y Other; specialize (Defined y Other); simpl in *; tauto).
  destruct (maximum _ A V z (proj1 Invariant) Smooth Member) as (m & Top & Greatest).
  pose proof (rate_at_maximum f A V m Invariant Smooth Top Greatest) as Rising.
  assert (Rate : value (rate f V) m = 2 * T * (D * value g m ^ 2 + value p m ^ 2)).
  { simpl. rewrite <- (Rminus_diag_uniq _ _ (First m Top)), <- (Rminus_diag_uniq _ _ (Second m Top)).
    unfold T, D. ring. }
  destruct (two_squares D (value g m) (value p m) Determinant) as [Still Flat].
  { apply (Rmult_le_reg_l (- T)); lra. }
  specialize (Greatest z Member). clearbody p. simpl in Greatest. rewrite Still, Flat in Greatest.
  apply (two_squares (2 * D) _ (value p z)); [lra|].
  pose proof (pow2_ge_0 (value p z - T * value g z)). lra.
Qed.

(** LaSalle's principle, where minus the derivative is a weighted sum of non-negative pieces. Every piece with
    a positive weight is zero on the set where the derivative is. *)
Lemma lasalle_by_pieces f A V (pieces : list (R * formula)) (Q : point -> Prop) :
  invariant f A -> defined_on A [V] -> (forall z, A z -> 0 <= value V z) ->
  (forall z, A z -> each (fun p => 0 <= fst p * value (snd p) z) pieces) ->
  (forall z, A z -> value (rate f V) z + total (fun p => fst p * value (snd p) z) pieces = 0) ->
  (forall M, invariant f M -> (forall z, M z -> A z) ->
     (forall z, M z -> each (fun p => fst p * value (snd p) z = 0) pieces) -> forall z, M z -> Q z) ->
  (forall z, A z -> Q z -> value V z = 0) ->
  forall z, A z -> Q z.
Proof.
  intros Invariant Defined Least Signs Derivative Largest Attained.
  pose proof (fun z Member => proj1 (each_in _ _) (Signs z Member)) as Pieces.
  apply (lasalle f A V Q); trivial.
  - intros z Member. pose proof (total_not_negative _ _ (Pieces z Member)).
    specialize (Derivative z Member). lra.
  - intros M Smaller Subset Still. apply Largest; trivial.
    intros z Member. specialize (Pieces z (Subset z Member)). apply each_in. intros p Listed.
    pose proof (total_at_least_term _ _ p Pieces Listed) as Part. specialize (Pieces p Listed).
    specialize (Derivative z (Subset z Member)). specialize (Still z Member). simpl in *. lra.
Qed.

(** The product of a list of numbers. *)
Fixpoint product (l : list R) : R := match l with [] => 1 | a :: rest => a * product rest end.

(** A product of positive numbers is positive, and its logarithm is the sum of theirs. *)
Lemma ln_product l : each (fun a => 0 < a) l -> 0 < product l /\ ln (product l) = total ln l.
Proof.
  induction l as [|a rest Rest]; simpl; [split; [lra|apply ln_1]|].
  intros [First Others]. destruct (Rest Others) as [Sign <-].
  split; [now apply Rmult_lt_0_compat|now apply ln_mult].
Qed.

(** Volterra's function of a quotient of products, with the logarithm taken apart. The logarithms then cancel
    in the derivative of a Lyapunov function. *)
Lemma vol_of_quotient u above below : each (fun a => 0 < a) above -> each (fun a => 0 < a) below ->
  u * product below - product above = 0 -> vol u - (u - 1 - total ln above + total ln below) = 0.
Proof.
  intros Above Below Equal.
  destruct (ln_product _ Above) as [Top <-], (ln_product _ Below) as [Bottom <-].
  assert (u = product above / product below) as ->.
  { apply (Rmult_eq_reg_r (product below)); [field_simplify|]; lra. }
  unfold vol. rewrite ln_div by assumption. ring.
Qed.

(** A solution also solves any other equations that agree with its own along its orbit. *)
Lemma same_on_orbit f g x : solution f x -> length g = length f ->
  (forall z, orbit x z ->
     each (fun i => value (nth i g (Constant 0)) z - value (nth i f (Constant 0)) z = 0)
       (seq 0 (length f))) ->
  solution g x.
Proof.
  intros [Derivatives Rest] Length Same. split; [|now rewrite Length].
  intros i t Later. replace (value _ (x t)) with (value (nth i f (Constant 0)) (x t)); [auto|].
  destruct (Nat.lt_ge_cases i (length f)) as [Early|Late]; [|now rewrite !nth_overflow by lia].
  specialize (Same (x t) (time_on_orbit x t Later)). rewrite each_in in Same.
  symmetry. apply Rminus_diag_uniq, Same, in_seq. lia.
Qed.

(** A bounded solution tends to P, if P is isolated in a region that contains the limit set and in which the
    rates are defined. *)
Lemma attraction f U P x : isolated f U P -> length P = length f -> defined_on (inside U) f ->
  solution f x -> bounded_states (length f) (orbit x) -> (forall z, limit_set x z -> inside U z) ->
  each (fun i => is_lim (fun t => x t i) p_infty (nth i P 0)) (seq 0 (length P)).
Proof.
  intros Isolated Length Defined Solves Bounded Inside.
  apply (converges f); trivial. apply Isolated; trivial.
  apply limit_invariant; trivial. intros z Member. now apply Defined, Inside.
Qed.
