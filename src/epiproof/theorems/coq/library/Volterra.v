(** * Volterra's function

    The function vol u = u - 1 - ln u is zero at 1, and grows as u moves away from 1 on either side. These
    facts give the sign of a Lyapunov function that is built from it, and the sign of its derivative. *)

(** Volterra's function is positive away from 1, because the exponential lies above its tangent at 0. *)
Lemma vol_positive_off_one u : 0 < u -> u <> 1 -> 0 < vol u.
Proof.
  intros Hu Hoff. pose proof (exp_ineq1 (ln u) (ln_neq_0 u Hoff Hu)) as Htangent.
  rewrite exp_ln in Htangent by exact Hu. unfold vol. lra.
Qed.

(** It is zero at 1. *)
Lemma vol_one u : u - 1 = 0 -> vol u = 0.
Proof. intros Hu. rewrite (Rminus_diag_uniq u 1 Hu). unfold vol. rewrite ln_1. ring. Qed.

(** It is never negative. *)
Lemma vol_nonnegative u : 0 < u -> 0 <= vol u.
Proof.
  intros Hu. destruct (Req_dec u 1) as [Hone | Hoff].
  - apply Req_le_sym, vol_one, Rminus_diag_eq, Hone.
  - apply Rlt_le, vol_positive_off_one; assumption.
Qed.

(** It is zero only at 1. *)
Lemma vol_zero u : 0 < u -> vol u = 0 -> u - 1 = 0.
Proof.
  intros Hu Hzero. apply Rminus_diag_eq, NNPP. intros Hoff.
  apply (Rgt_not_eq _ _ (vol_positive_off_one u Hu Hoff)), Hzero.
Qed.

(** The condition 0 <= (p - 1) (q - p) says that the step from p to q does not lead towards 1. Such a step
    increases Volterra's function by at least vol (q / p). *)
Lemma vol_step_outwards p q : 0 < p -> 0 < q -> 0 <= (p - 1) * (q - p) -> vol (q / p) <= vol q - vol p.
Proof.
  intros Hp Hq Houtwards.
  replace (vol q - vol p) with (vol (q / p) + (p - 1) * (q - p) / p).
  - pose proof (Rdiv_le_0_compat _ p Houtwards Hp). lra.
  - unfold vol. rewrite ln_div by assumption. field. apply Rgt_not_eq, Hp.
Qed.

(** So such a step does not decrease it. *)
Lemma vol_monotone p q : 0 < p -> 0 < q -> 0 <= (p - 1) * (q - p) -> 0 <= vol q - vol p.
Proof.
  intros Hp Hq Houtwards. apply Rle_trans with (vol (q / p)).
  - apply vol_nonnegative, Rdiv_lt_0_compat; assumption.
  - apply vol_step_outwards; assumption.
Qed.

(** If such a step leaves it unchanged, then q is p. *)
Lemma vol_injective p q : 0 < p -> 0 < q -> 0 <= (p - 1) * (q - p) -> vol q - vol p = 0 -> q - p = 0.
Proof.
  intros Hp Hq Houtwards Hsame. pose proof (Rdiv_lt_0_compat q p Hq Hp) as Hratio.
  replace (q - p) with ((q / p - 1) * p) by (field; apply Rgt_not_eq, Hp).
  apply Rmult_eq_0_compat_r, vol_zero; [exact Hratio |]. apply Rle_antisym.
  - rewrite <- Hsame. apply vol_step_outwards; assumption.
  - apply vol_nonnegative, Hratio.
Qed.
