(** * Compact sets

    A closed and bounded set of points is compact. This chapter proves the two facts about such sets that
    the later ones need: the theorem of Bolzano and Weierstrass, and that a formula attains its maximum.
    Where a textbook picks a sequence of points, we keep the shrinking sets from which it would pick them.
    So we never have to make infinitely many choices. *)

(** A set is boxed in dimension [n] if its coordinates are bounded, and are zero from the [n]-th on. *)
Definition boxed (n : nat) (A : point -> Prop) :=
  exists B, forall z, A z -> forall i, Rabs (z i) <= B /\ ((n <= i)%nat -> z i = 0).

(** A point is adherent, or adheres, to a set if the set has points as near to it as we please. *)
Definition adherent (A : point -> Prop) (z : point) := forall d, 0 < d -> exists y, A y /\ near d z y.

(** A set is compact if it is boxed and contains its adherent points. *)
Definition compact_set (n : nat) (A : point -> Prop) := boxed n A /\ forall z, adherent A z -> A z.

(** ** Adherent points *)

(** A part of a boxed set is boxed. *)
Lemma boxed_part n (A B : point -> Prop) : boxed n A -> (forall z, B z -> A z) -> boxed n B.
Proof. intros [bound Hbound] Hpart. exists bound. auto. Qed.

(** A point that is adherent to a part of a set is adherent to the set. *)
Lemma adherent_part (A B : point -> Prop) z : adherent B z -> (forall y, B y -> A y) -> adherent A z.
Proof. intros Hz Hpart d Hd. destruct (Hz d Hd) as (y & Hy & Hnear). exists y. auto. Qed.

(** A weak inequality that holds on a set holds at its adherent points, because formulas are continuous. *)
Lemma adherent_keeps_bound A g c z :
  adherent A z -> defined g z -> (forall y, A y -> c <= value g y) -> c <= value g z.
Proof.
  intros Hz Hg Habove. apply le_epsilon. intros eps Heps.
  destruct (value_continuous g z eps Hg Heps) as (d & Hd & Hclose).
  destruct (Hz d Hd) as (y & Hy & Hnear).
  destruct (Hclose y Hnear) as [_ Hvalue]. apply Rabs_def2 in Hvalue.
  specialize (Habove y Hy). lra.
Qed.

(** A point that adheres to a part of a box lies in the box. *)
Lemma adherent_near A d p z : adherent A z -> (forall y, A y -> near d p y) -> near d p z.
Proof.
  intros Hz Hbox i. apply le_epsilon. intros e He. destruct (Hz e He) as (y & Hy & Hzy).
  apply (near_through y d e); auto using near_swapped, Rle_refl.
Qed.

(** The part of a compact set where a formula takes its greatest value is compact. *)
Lemma compact_top_level n A g c : compact_set n A -> defined_on A [g] ->
  (forall z, A z -> value g z <= c) -> compact_set n (fun z => A z /\ value g z = c).
Proof.
  intros [Hboxed Hclosed] Hg Htop. split.
  - apply (boxed_part n A); tauto.
  - intros z Hz.
    assert (HA : A z) by (apply Hclosed, (adherent_part _ _ z Hz); tauto).
    split; [exact HA |]. apply Rle_antisym; [auto |].
    apply (adherent_keeps_bound _ g c z Hz); [apply (Hg z HA) |].
    intros y [_ ->]. apply Rle_refl.
Qed.

(** The part of a compact set that lies within [d] of a point is compact. *)
Lemma compact_near n A d z : compact_set n A -> compact_set n (fun y => A y /\ near d z y).
Proof.
  intros [Hboxed Hclosed]. split.
  - apply (boxed_part n A); tauto.
  - intros p Hp. split.
    + apply Hclosed, (adherent_part _ _ p Hp). tauto.
    + apply (adherent_near _ d z p Hp). tauto.
Qed.

(** ** The theorem of Bolzano and Weierstrass

    In the next three statements, the sets [B d] are not empty, and they shrink as [d] decreases to 0. *)

(** A bounded quantity [h] has a cluster value: each set [B d] has a point where [h] is within [d] of it.
    It is the upper limit of [h], that is, the least upper bound of the levels that [h] reaches in every
    one of the sets. *)
Lemma cluster_value (B : R -> point -> Prop) (h : point -> R) M : (forall y, B 1 y -> Rabs (h y) <= M) ->
  (forall d e z, 0 < d <= e -> B d z -> B e z) -> (forall d, 0 < d -> exists z, B d z) ->
  exists c, forall d, 0 < d -> exists y, B d y /\ Rabs (h y - c) <= d.
Proof.
  intros Hbound Hshrink Hpoint.
  assert (Hboth : forall d e, 0 < d -> 0 < e -> exists r, 0 < r /\ forall y, B r y -> B d y /\ B e y).
  { intros d e Hd He. exists (Rmin d e). pose proof (Rmin_pos d e Hd He). split; [assumption |].
    intros y Hy. split; apply (Hshrink (Rmin d e)); auto using Rmin_l, Rmin_r. }
  set (reached c := forall d, 0 < d -> exists y, B d y /\ c <= h y).
  destruct (completeness reached) as (c & Hupper & Hleast).
  - exists M. intros c Hc. destruct (Hc 1 Rlt_0_1) as (y & Hy & Hcy).
    apply Hbound, Rabs_le_between in Hy. lra.
  - exists (- M). intros d Hd. destruct (Hboth d 1 Hd Rlt_0_1) as (r & Hr & Hsmall).
    destruct (Hpoint r Hr) as [y Hy]. destruct (Hsmall y Hy) as [Hyd Hy1].
    exists y. apply Hbound, Rabs_le_between in Hy1. tauto.
  - exists c. intros d Hd. apply NNPP. intros Hnone.
    (* Otherwise [h] skips the levels about [c]: if it reaches one above [c - d], it reaches [c + d]. *)
    enough (c <= c - d) by lra. apply Hleast. intros b Hb. apply Rnot_lt_le. intros Hhigh.
    enough (c + d <= c) by lra. apply Hupper. intros e He.
    destruct (Hboth d e Hd He) as (r & Hr & Hsmall).
    destruct (Hb r Hr) as (y & Hy & Hby). destruct (Hsmall y Hy) as [Hyd Hye].
    exists y. split; [exact Hye |]. apply Rnot_lt_le. intros Hlow.
    apply Hnone. exists y. split; [exact Hyd |]. apply Rabs_le. lra.
Qed.

(** There is a cluster point for the first [k] coordinates. To treat one more coordinate, we keep of each
    set only the points that are already close in the earlier ones, and take a cluster value. *)
Lemma cluster_coordinates n (B : R -> point -> Prop) k : boxed n (B 1) ->
  (forall d e z, 0 < d <= e -> B d z -> B e z) -> (forall d, 0 < d -> exists z, B d z) ->
  exists z : point, forall d, 0 < d -> exists y, B d y /\ forall i, (i < k)%nat -> Rabs (y i - z i) <= d.
Proof.
  intros [M HM] Hshrink Hpoint. induction k as [| k [z Hz]].
  - exists (fun _ => 0). intros d Hd. destruct (Hpoint d Hd) as [y Hy]. exists y. easy.
  - set (kept d y := B d y /\ forall i, (i < k)%nat -> Rabs (y i - z i) <= d).
    destruct (cluster_value kept (fun y => y k) M) as [c Hc].
    + intros y [Hy _]. apply (HM y Hy).
    + intros d e y Hde [Hy Hclose]. split; [eauto |].
      intros i Hi. apply Rle_trans with d; [auto | tauto].
    + exact Hz.
    + exists (fun i => if Nat.eq_dec i k then c else z i). intros d Hd.
      destruct (Hc d Hd) as (y & [Hy Hearlier] & Hlast). exists y. split; [exact Hy |].
      intros i Hi. destruct (Nat.eq_dec i k) as [-> | Hother]; [exact Hlast |].
      apply Hearlier. lia.
Qed.

(** Bolzano-Weierstrass: if the sets are boxed, then some point is adherent to all of them. *)
Lemma cluster_point n (B : R -> point -> Prop) : boxed n (B 1) ->
  (forall d e z, 0 < d <= e -> B d z -> B e z) -> (forall d, 0 < d -> exists z, B d z) ->
  exists z, forall d, 0 < d -> adherent (B d) z.
Proof.
  intros Hboxed Hshrink Hpoint.
  destruct (cluster_coordinates n B n Hboxed Hshrink Hpoint) as [z Hz]. destruct Hboxed as [M HM].
  exists (fun i => if le_lt_dec n i then 0 else z i). intros d Hd e He.
  assert (exists r, 0 < r /\ r <= 1 /\ r <= d /\ r <= e) as (r & Hr & Hr1 & Hrd & Hre).
  { exists (Rmin 1 (Rmin d e)). unfold Rmin. repeat destruct Rle_dec; lra. }
  destruct (Hz r Hr) as (y & Hy & Hclose). exists y. split; [apply (Hshrink r); auto |].
  intros i. destruct (le_lt_dec n i) as [Hi | Hi].
  - assert (Hy1 : B 1 y) by (apply (Hshrink r); auto).
    rewrite (proj2 (HM y Hy1 i) Hi). apply Rabs_le. lra.
  - apply Rle_trans with r; auto.
Qed.

(** If the shrinking sets are parts of a compact set, then the cluster point lies in that set. *)
Lemma cluster_in_compact n A (B : R -> point -> Prop) : compact_set n A ->
  (forall d e z, 0 < d <= e -> A z -> B d z -> B e z) -> (forall d, 0 < d -> exists z, A z /\ B d z) ->
  exists z, A z /\ forall d, 0 < d -> adherent (B d) z.
Proof.
  intros [Hboxed Hclosed] Hshrink Hpoint.
  destruct (cluster_point n (fun d z => A z /\ B d z)) as [z Hz].
  - apply (boxed_part n A); tauto.
  - intros d e z Hde [HA HB]. eauto.
  - exact Hpoint.
  - exists z. split.
    + apply Hclosed, (adherent_part _ _ z (Hz 1 Rlt_0_1)). tauto.
    + intros d Hd. apply (adherent_part _ _ z (Hz d Hd)). tauto.
Qed.

(** ** The maximum of a formula *)

(** A formula is bounded above on a compact set. Otherwise the points where it exceeds [1 / d] have a
    cluster point, and its value there exceeds every number. *)
Lemma compact_bounded_above n A g : compact_set n A -> defined_on A [g] ->
  exists M, forall y, A y -> value g y <= M.
Proof.
  intros HA Hg. apply NNPP. intros Hunbounded.
  destruct (cluster_in_compact n A (fun d y => / d <= value g y) HA) as (z & Hz & Hcluster).
  - intros d e y [Hd Hde] _. apply Rle_trans, Rinv_le_contravar; assumption.
  - intros d _. apply NNPP. intros Hnone. apply Hunbounded. exists (/ d).
    intros y Hy. apply Rnot_lt_le. intros Hhigh. apply Hnone. exists y. auto using Rlt_le.
  - set (M := Rabs (value g z) + 1).
    assert (HM : 0 < M /\ value g z < M) by (unfold M; split_Rabs; lra).
    enough (M <= value g z) by lra.
    apply (adherent_keeps_bound _ g M z (Hcluster (/ M) (Rinv_0_lt_compat M (proj1 HM)))).
    + apply (Hg z Hz).
    + intros y. rewrite Rinv_inv. trivial.
Qed.

(** A formula attains its maximum on a compact set that is not empty. It does so at a cluster point of
    the points where it is within [d] of its least upper bound. *)
Lemma maximum n A g z : compact_set n A -> defined_on A [g] -> A z ->
  exists m, A m /\ forall y, A y -> value g y <= value g m.
Proof.
  intros HA Hg Hz.
  destruct (completeness (fun v => exists y, A y /\ v = value g y)) as (c & Hupper & Hleast).
  { destruct (compact_bounded_above n A g HA Hg) as [M HM]. exists M. intros v (y & Hy & ->). auto. }
  { eauto. }
  destruct (cluster_in_compact n A (fun d y => c - d <= value g y) HA) as (m & Hm & Hcluster).
  - intros d e y Hde _ Hy. lra.
  - intros d Hd. apply NNPP. intros Hnone.
    enough (c <= c - d) by lra. apply Hleast. intros v (y & Hy & ->).
    apply Rnot_lt_le. intros Hhigh. apply Hnone. exists y. auto using Rlt_le.
  - exists m. split; [exact Hm |]. intros y Hy.
    apply Rle_trans with c; [apply Hupper; eauto |]. apply le_epsilon. intros d Hd.
    enough (c - d <= value g m) by lra.
    apply (adherent_keeps_bound _ g _ m (Hcluster d Hd)); [apply (Hg m Hm) | trivial].
Qed.
