(** * Signs

    Each sign in a proof is shown in the same way. The expression is equal to another one whose sign is
    plain from its form, such as a sum of products of positive numbers. The tactic [identity] checks the
    equality, [positivity] reads the sign from the form, and [by_form] does both. None of them guesses. *)

(** A positive numeral is positive. *)
Lemma numeral_positive p : 0 < IZR (Zpos p).
Proof. now apply IZR_lt. Qed.

(** Zero is not negative. *)
Lemma zero_nonnegative a : a = 0 -> 0 <= a.
Proof. lra. Qed.

(** An even power is not negative. *)
Lemma even_power_nonnegative a k : Nat.even k = true -> 0 <= a ^ k.
Proof.
  intros Even. apply Nat.even_spec in Even as [half ->].
  rewrite pow_mult. apply pow_le, pow2_ge_0.
Qed.

(** A quotient is zero if its numerator is. *)
Lemma quotient_zero a b : a = 0 -> a / b = 0.
Proof. intros ->. apply Rmult_0_l. Qed.

(** A sum of zeros is zero. *)
Lemma sum_of_zeros a b : a = 0 -> b = 0 -> a + b = 0.
Proof. lra. Qed.

(** A number is zero if a power of it is. *)
Lemma zero_of_power k a : a ^ k = 0 -> a = 0.
Proof.
  intros Vanishes. destruct (Req_dec a 0) as [Zero | Other]; [exact Zero |].
  now apply (pow_nonzero a k) in Other.
Qed.

(** A number is zero if neither it nor its opposite is negative. *)
Lemma zero_of_signs a : 0 <= a -> 0 <= - a -> a = 0.
Proof. lra. Qed.

(** Close the goal by an assumption that is written exactly as [claim]. *)
Ltac assumed claim := lazymatch goal with Known : claim |- _ => exact Known end.

(** Prove [e = 0], where each term of [e] has a factor that is assumed to be zero. *)
Ltac vanishing :=
  lazymatch goal with |- ?e = 0 => first [assumed (e = 0) |
    lazymatch e with
    | 0 => reflexivity
    | ?a + ?b => refine (sum_of_zeros a b _ _); vanishing
    | ?a * ?b => first [refine (Rmult_eq_0_compat_l a b _); vanishing
                       | refine (Rmult_eq_0_compat_r a b _); vanishing]
    | ?a / ?b => refine (quotient_zero a b _); vanishing
    | ?a ^ S ?k => refine (Rmult_eq_0_compat_r a (a ^ k) _); vanishing
    end]
  end.

(** Prove [0 < e] or [0 <= e] from the form of [e] and the assumed signs of its parts. *)
Ltac positivity :=
  lazymatch goal with
  | |- 0 < ?e => first [assumed (0 < e) |
    lazymatch e with
    | IZR (Zpos ?p) => exact (numeral_positive p)
    | ?a + ?b => first [refine (Rplus_le_lt_0_compat a b _ _); [| positivity]; positivity
                       | refine (Rplus_lt_le_0_compat a b _ _); positivity]
    | ?a * ?b => refine (Rmult_lt_0_compat a b _ _); positivity
    | ?a / ?b => refine (Rdiv_lt_0_compat a b _ _); positivity
    | / ?a => refine (Rinv_0_lt_compat a _); positivity
    | ?a ^ ?k => refine (pow_lt a k _); positivity
    end]
  | |- 0 <= ?e => first [assumed (0 <= e) | refine (Rlt_le 0 e _); assumed (0 < e) |
    lazymatch e with
    | 0 => exact (Rle_refl 0)
    | ?a + ?b => refine (Rplus_le_le_0_compat a b _ _); positivity
    | ?a * ?b => first [refine (zero_nonnegative e (Rmult_eq_0_compat_l a b _)); vanishing
                       | refine (Rmult_le_pos a b _ _); positivity]
    | ?a / ?b => refine (Rdiv_le_0_compat a b _ _); positivity
    | ?a ^ ?k => first [exact (even_power_nonnegative a k eq_refl) | refine (pow_le a k _); positivity]
    | _ => refine (Rlt_le 0 e _); positivity
    end | refine (zero_nonnegative e _); assumed (e = 0)]
  end.

(** Prove the goal from one assumption [0 < p] that says the same with its terms in another order. *)
Ltac rearranged :=
  match goal with Known : 0 < ?p |- _ =>
    lazymatch p with _ + _ => idtac | _ - _ => idtac | - _ => idtac end;
    clear - Known; unfold Rdiv in *; lra
  end.

(** Prove a conjunction of claims [e <> 0] and [0 < e], such as the conditions for a formula to be defined. *)
Ltac nonzero :=
  lazymatch goal with
  | |- True => exact Logic.I
  | |- _ /\ _ => split; nonzero
  | |- 0 < _ => first [positivity | rearranged]
  | |- ?a * ?b <> _ => refine (Rmult_integral_contrapositive_currified a b _ _); nonzero
  | |- ?a / ?b <> _ => change (a * / b <> 0); nonzero
  | |- / ?a <> _ => refine (Rinv_neq_0_compat a _); nonzero
  | |- - ?a <> _ => refine (Ropp_neq_0_compat a _); nonzero
  | |- ?a ^ ?k <> _ => refine (pow_nonzero a k _); nonzero
  | |- IZR _ <> _ => apply not_0_IZR; discriminate
  | |- ?e <> _ => first [refine (Rgt_not_eq e 0 (_ : 0 < e)); positivity | assumed (e <> 0) | rearranged]
  end.

(** Prove that two rational expressions are equal. *)
Ltac identity :=
  lazymatch goal with |- ?a = ?b =>
    tryif constr_eq a b then reflexivity else (change (@eq R a b); field; nonzero)
  end.

(** Prove [0 < e], [0 <= e] or [e = 0], where [e] is equal to [m], and [m] has that sign by its form. *)
Ltac by_form m :=
  lazymatch goal with
  | |- 0 < ?e => refine (Rlt_le_trans 0 m e _ (Req_le_sym m e _)); [positivity | identity]
  | |- 0 <= ?e => refine (Rle_trans 0 m e _ (Req_le_sym m e _)); [positivity | identity]
  | |- ?e = _ => refine (@eq_trans R e m 0 _ _); [identity | vanishing]
  end.
