(** * Tools

    The proof of a theorem about a model applies the lemmas above to its formulas. Each of their hypotheses
    then becomes a sign or an identity at one point. This chapter has the tactics that make that translation,
    and the small facts about numbers that the proofs cite. *)

(** One number is below another just if their difference is positive. *)
Lemma strict_gap a b : a < b <-> 0 < b - a.
Proof. split; lra. Qed.

(** It is at most the other just if the difference is non-negative. *)
Lemma weak_gap a b : a <= b <-> 0 <= b - a.
Proof. split; lra. Qed.

(** They are equal just if the difference is zero. *)
Lemma no_gap a b : a = b <-> a - b = 0 :> R.
Proof. split; lra. Qed.

(** A non-negative number that cannot be positive is zero. *)
Lemma not_positive a : 0 <= a -> (0 < a -> False) -> a = 0.
Proof. lra. Qed.

(** Zero is not positive. *)
Lemma zero_not_positive a : a = 0 -> 0 < a -> False.
Proof. lra. Qed.

(** The opposite of zero is not positive. *)
Lemma not_negative a : a = 0 -> 0 < - a -> False.
Proof. lra. Qed.

(** A positive factor of a product that is zero can be left out. *)
Lemma without_factor w a : w * a = 0 -> 0 < w -> a = 0.
Proof. intros Zero Weight. destruct (Rmult_integral _ _ Zero); lra. Qed.

(** If a weighted sum of non-negative numbers is positive, then one of them is. *)
Lemma some_positive (pairs : list (R * R)) (conclusion : Prop) :
  0 < total (fun p => fst p * snd p) pairs -> each (fun p => 0 <= snd p) pairs ->
  each (fun p => 0 < snd p -> conclusion) pairs -> conclusion.
Proof.
  induction pairs as [|[w a] rest Rest]; simpl; [lra|].
  intros Size [[Positive|<-] Signs] [First Others]; [auto|].
  apply Rest; [lra|assumption..].
Qed.

(** A constant function solves an equation whose right-hand side is zero. *)
Lemma constant_solves (c r t : R) : r = 0 -> is_derive (fun _ : R => c) t r.
Proof. intros ->. auto_derive; auto. Qed.

(** What is true of a number is true of any other way to write it. *)
Lemma rewritten (P : R -> Prop) a b : P a -> b = a -> P b.
Proof. now intros Known ->. Qed.

(** [restate H] proves the sign that [H] states, for another form of the same rational function. *)
Ltac restate H :=
  lazymatch type of H with
  | 0 < _ => refine (rewritten (fun r => 0 < r) _ _ H _)
  | 0 <= _ => refine (rewritten (fun r => 0 <= r) _ _ H _)
  | _ = 0 => refine (rewritten (fun r => r = 0) _ _ H _)
  end; identity.

(** [expand_abbreviations] puts the meaning of each "let" in a statement in its place. *)
Ltac expand_abbreviations := cbv beta zeta.

(** To evaluate a statement is to write out the values of its formulas, and the lists that hold them. *)
Declare Reduction evaluation :=
  cbv [value defined rate power_rule point_of path each total nth seq length map app fst snd Nat.eqb entry
       equal_to within nonnegative zero positive].

(** [evaluate] does that in the goal. It first writes out the rates and the regions that have names. *)
Ltac evaluate :=
  repeat match goal with
  | name := _ : list formula |- _ => progress unfold name
  | name := _ : region |- _ => progress unfold name
  end;
  lazymatch goal with |- ?claim => let written := eval evaluation in claim in change written end.

(** [one_by_one] turns a goal about a list into one goal for each of its items. *)
Ltac one_by_one :=
  evaluate;
  repeat lazymatch goal with |- _ /\ _ => apply conj | |- True => exact I end.

(** [recall z] puts the point [z] into all that is known about the sets in which it lies. *)
Ltac recall z :=
  repeat match goal with
  | Member : ?A z, H : forall y, ?A y -> _ |- _ => specialize (H z Member)
  end;
  repeat match goal with H : inside _ z |- _ => revert H; unfold inside; evaluate; intro H end;
  repeat match goal with
  | H : context [value _ z] |- _ => revert H; progress evaluate; intro H
  | H : each _ _ |- _ => lazymatch type of H with context [z] => revert H; evaluate; intro H end
  end;
  repeat match goal with H : _ /\ _ |- _ => destruct H end;
  evaluate.

(** [weaken H] proves what is part of the fact [H] that a point is inside a region. *)
Ltac weaken H :=
  revert H; unfold inside; evaluate; intro H; decompose [and] H; one_by_one; try assumption.

(** [no_poles] proves that formulas are defined, if their denominators have known signs. *)
Ltac no_poles :=
  unfold defined_on, plain, polynomial; evaluate;
  repeat lazymatch goal with |- _ /\ _ => apply conj | |- True => exact I | |- forall _, _ => intro end;
  nonzero.

(** ** Square roots and maxima

    A reproduction number may have a square root or a maximum in it, and a disease-free value a square root.
    These lemmas turn what is known of them into rational inequalities and equations. *)

(** A root is not negative, and its square is [u], except that Coq gives a negative [u] the root zero. *)
Lemma root_squared u : 0 <= sqrt u /\ (sqrt u * sqrt u = u \/ sqrt u = 0 /\ u <= 0).
Proof.
  split; [apply sqrt_pos|]. destruct (Rle_lt_dec 0 u) as [Sign|Sign].
  - left. now apply sqrt_sqrt.
  - right. split; [apply sqrt_neg_0|]; lra.
Qed.

(** A number above the root of [u] is positive, and its square is above [u]. *)
Lemma root_below u c : 0 < c - sqrt u -> 0 < c /\ 0 < c ^ 2 - u.
Proof. destruct (root_squared u) as [Sign [Square|[Zero Negative]]]; split; nra. Qed.

(** The same holds with weak inequalities. *)
Lemma root_at_most u c : 0 <= c - sqrt u -> 0 <= c /\ 0 <= c ^ 2 - u.
Proof. destruct (root_squared u) as [Sign [Square|[Zero Negative]]]; split; nra. Qed.

(** The square of a positive number below the root is below [u]. *)
Lemma root_above u c : 0 < c -> 0 < sqrt u - c -> 0 < u - c ^ 2.
Proof. destruct (root_squared u) as [Sign [Square|[Zero Negative]]]; nra. Qed.

(** The same holds with weak inequalities. *)
Lemma root_at_least u c : 0 < c -> 0 <= sqrt u - c -> 0 <= u - c ^ 2.
Proof. destruct (root_squared u) as [Sign [Square|[Zero Negative]]]; nra. Qed.

(** Let [q] be positive and [p ^ 2 < q ^ 2 u]. Then [r = p + q sqrt u] is positive, and it solves the
    quadratic equation [(r - p) ^ 2 = q ^ 2 u]. *)
Lemma larger_root p q u r : 0 < q -> 0 < q ^ 2 * u - p ^ 2 -> r - (p + q * sqrt u) = 0 ->
  0 < r /\ (r - p) ^ 2 - q ^ 2 * u = 0.
Proof.
  intros Slope Product Value. replace r with (p + q * sqrt u) by lra.
  destruct (root_squared u) as [Sign [Square|[_ Negative]]]; [|nra].
  revert Sign Square. generalize (sqrt u). intros root Sign <-.
  assert (0 <= q * root) by nra. split; [nra|ring].
Qed.

(** If two numbers have a positive sum and a positive product, then the first is positive. *)
Lemma both_positive a b : 0 < a + b -> 0 < a * b -> 0 < a.
Proof. nra. Qed.

(** Two numbers are below a bound if their maximum is. *)
Lemma maximum_below a b c : 0 < c - Rmax a b -> 0 < c - a /\ 0 < c - b.
Proof. pose proof (Rmax_l a b). pose proof (Rmax_r a b). lra. Qed.

(** The same holds with weak inequalities. *)
Lemma maximum_at_most a b c : 0 <= c - Rmax a b -> 0 <= c - a /\ 0 <= c - b.
Proof. pose proof (Rmax_l a b). pose proof (Rmax_r a b). lra. Qed.
