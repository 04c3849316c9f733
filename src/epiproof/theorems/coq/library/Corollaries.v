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
