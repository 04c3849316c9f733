(** * Positive roots of polynomials

    The equations of an endemic equilibrium can often be reduced to one polynomial equation in one positive
    unknown, such as the force of infection. This chapter gives that equation a root, by the intermediate
    value theorem. *)

(** The value at [u] of the polynomial with these coefficients, the constant one first. *)
Fixpoint horner (coefficients : list R) (u : R) : R :=
  match coefficients with
  | [] => 0
  | a :: higher => a + u * horner higher u
  end.

(** A polynomial is continuous. *)
Lemma polynomial_continuous : forall coefficients, continuity (horner coefficients).
Proof.
  induction coefficients as [| a higher IH]; simpl.
  - apply continuity_const. now intros x y.
  - apply (continuity_plus (fun _ => a) (fun u => u * horner higher u)).
    + apply continuity_const. now intros x y.
    + apply (continuity_mult id); [apply derivable_continuous, derivable_id | exact IH].
Qed.

(** For large arguments, a polynomial with a positive leading coefficient is at least that coefficient.
    The idea: if [p u >= lead], then [a + u * p u >= lead] as soon as [u * lead >= lead - a]. *)
Lemma polynomial_eventually_positive : forall lower lead,
  0 < lead -> exists bound, 0 < bound /\ forall u, bound <= u -> lead <= horner (lower ++ [lead]) u.
Proof.
  intros lower lead Hlead. induction lower as [| a higher (bound & Hbound & IH)]; simpl.
  - exists 1. split; intros; lra.
  - exists (Rmax bound ((lead - a) / lead)). split.
    + apply Rlt_le_trans with bound; [exact Hbound | apply Rmax_l].
    + intros u Hu.
      assert (Hlarge : bound <= u) by (eapply Rle_trans; [apply Rmax_l | exact Hu]).
      assert (Hlinear : lead - a <= u * lead).
      { apply Rle_div_l; [exact Hlead |]. eapply Rle_trans; [apply Rmax_r | exact Hu]. }
      assert (Hhigher : u * lead <= u * horner (higher ++ [lead]) u).
      { apply Rmult_le_compat_l; [lra | exact (IH u Hlarge)]. }
      lra.
Qed.

(** A polynomial with a negative constant term and a positive leading coefficient has a positive root. *)
Lemma positive_root : forall constant middle lead,
  0 < - constant -> 0 < lead -> exists u, 0 < u /\ horner (constant :: middle ++ [lead]) u = 0.
Proof.
  intros constant middle lead Hconstant Hlead.
  destruct (polynomial_eventually_positive (constant :: middle) lead Hlead) as (bound & Hbound & Hlarge).
  specialize (Hlarge bound (Rle_refl bound)). rewrite <- app_comm_cons in Hlarge.
  set (p := horner (constant :: middle ++ [lead])) in *.
  assert (Hzero : p 0 < 0) by (unfold p; simpl; lra).
  destruct (IVT p 0 bound (polynomial_continuous _) Hbound Hzero) as (u & [[Hu | Hu] _] & Hroot).
  - lra.
  - now exists u.
  - rewrite <- Hu in Hroot. lra.
Qed.

(** A positive number can be given a name. *)
Lemma positive_name : forall value : R, 0 < value -> exists x, 0 < x /\ x = value.
Proof. intros value Hvalue. now exists value. Qed.

(** A multiple of zero is zero. This carries an equation over from the polynomial to a rate. *)
Lemma multiple_of_root : forall factor root e : R, root = 0 -> e = factor * root -> e = 0.
Proof. intros factor root e -> ->. apply Rmult_0_r. Qed.
