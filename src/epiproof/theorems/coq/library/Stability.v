(** * Stability

    An equilibrium is stable if it is the only invariant set in a region. Take a small box around it, and
    follow the solutions that start ever nearer to it for as long as they stay in the box. The points that
    they reach cluster on an invariant set, which must be the equilibrium. So the solutions that start near
    enough stay in the inner half of the box, and never leave. *)

(** P is isolated in U if no invariant set inside U has another point. *)
Definition isolated (f : list formula) (U : region) (P : list R) :=
  forall A, invariant f A -> (forall z, A z -> inside U z) -> forall z, A z -> equal_to P z.

(** A point that has the coordinates of P, and no further ones, is the point of P. *)
Lemma boxed_equal_to A P z : boxed (length P) A -> A z -> equal_to P z -> z = point_of P.
Proof.
  intros [b Hbox] Hz Hequal. apply functional_extensionality. intros i. unfold point_of.
  destruct (le_lt_dec (length P) i) as [Hi | Hi].
  - rewrite nth_overflow by exact Hi. apply (Hbox z Hz i), Hi.
  - unfold equal_to in Hequal. rewrite each_in in Hequal. apply Rminus_diag_uniq, Hequal, in_seq. lia.
Qed.

(** [reached f U p a e] has the points that a solution reaches from within e of p, while it has stayed within
    a of p. Only solutions that satisfy the equations and the weak inequalities of U count. *)
Definition reached (f : list formula) (U : region) (p : point) (a e : R) (z : point) :=
  exists x t, solution f x /\ (forall y, orbit x y -> inside (Region (nonnegative U) (zero U) []) y) /\
    near e p (x 0) /\ 0 <= t /\ (forall s, 0 <= s <= t -> near a p (x s)) /\ z = x t.

(** These points lie in the box. *)
Lemma reached_near f U p a e z : reached f U p a e z -> near a p z.
Proof. intros (x & t & _ & _ & _ & Ht & Hstayed & ->). apply Hstayed. lra. Qed.

(** The sets of points reached shrink with e. *)
Lemma reached_shrinking f U P a : shrinking (length f) (reached f U (point_of P) a).
Proof.
  split.
  - destruct (point_of_bounded P) as (b & Hb). exists (b + a). intros z Hz i. split.
    + pose proof (reached_near _ _ _ _ _ _ Hz i) as Hnear. specialize (Hb i).
      rewrite Rabs_le_between in *. lra.
    + destruct Hz as (x & t & [_ Hunused] & _ & _ & _ & _ & ->). apply Hunused.
  - intros d e z [_ Hde] (x & t & Hx & Horbit & Hstart & Hrest). exists x, t. eauto using near_widened.
Qed.

(** If the strict inequalities of U hold in the box, then the cluster points lie inside U. *)
Lemma reached_inside f U p a z : plain U ->
  (forall y, near a p y -> forall g, In g (positive U) -> 0 < value g y) ->
  clusters (reached f U p a) z -> inside U z.
Proof.
  intros Hplain Hstrict Hz. specialize (Hz 1 Rlt_0_1).
  destruct (adherent_inside _ U z Hplain Hz) as (Hsigns & Hzeros & _).
  - intros y (x & t & _ & Horbit & _ & Ht & _ & ->). apply Horbit. exists t. auto.
  - split; [exact Hsigns |]. split; [exact Hzeros |].
    apply each_in, Hstrict, (adherent_near _ a p z Hz), reached_near.
Qed.

(** Two different points have disjoint boxes around them. *)
Lemma boxes_apart z p : z <> p -> exists d, 0 < d /\ forall y, near d z y -> ~ near d p y.
Proof.
  intros Hdifferent. destruct (not_all_ex_not _ (fun i => z i = p i)) as (i & Hi).
  - intros Hsame. apply Hdifferent, functional_extensionality, Hsame.
  - assert (Hgap : 0 < Rabs (z i - p i)) by (apply Rabs_pos_lt; lra).
    exists (Rabs (z i - p i) / 3). split; [lra |]. intros y Hzy Hpy.
    pose proof (near_through y _ _ _ p z Hpy (near_swapped _ _ _ Hzy) (Rle_refl _) i). lra.
Qed.

(** If P is an equilibrium, then the cluster points form an invariant set. A formula can decrease only at a
    point z other than P. The solutions that come near z did not start there, so they were higher before. *)
Lemma reached_invariant f U P a : each (fun e => value e (point_of P) = 0) f ->
  defined_on (clusters (reached f U (point_of P) a)) f -> invariant f (clusters (reached f U (point_of P) a)).
Proof.
  intros Hrest Hf. apply clusters_invariant; [apply reached_shrinking | exact Hf |].
  intros g z d Hz Hg Hrate Hd. destruct (boxes_apart z (point_of P)) as (gap & Hgap & Hapart).
  { intros ->. rewrite (equilibrium_rate_zero f _ g Hrest) in Hrate. lra. }
  destruct (positive_below_both d gap Hd Hgap) as (b & Hb & Hbd & Hbgap).
  destruct (higher_before f g z b (Hf z Hz) Hg Hrate Hb) as (h & c & r & Hh & Hc & Hr & Hbefore).
  exists c. split; [exact Hc |]. intros e He.
  destruct (positive_below_both e gap He Hgap) as (q & Hq & Hqe & Hqgap).
  destruct (Hz q Hq r Hr) as (y & (x & t & Hx & Horbit & Hstart & Ht & Hstayed & ->) & Hnear).
  destruct (Hbefore x t Hx Ht Hnear) as [Hearly Hlate]. destruct (Rlt_le_dec t h) as [Hth | Hth].
  - exfalso. apply (Hapart (x 0)); eauto using near_widened.
  - destruct (Hlate Hth) as [Hthen Hhigher]. exists (x (t - h)). split; [| eauto using near_widened].
    exists x, (t - h). split; [exact Hx |]. split; [exact Horbit |]. split; [eauto using near_widened |].
    split; [lra |]. split; [| reflexivity]. intros s Hs. apply Hstayed. lra.
Qed.

(** A solution that is within d of P in the states of the model is within d of it in all coordinates. *)
Lemma within_near f x P d t : solution f x -> length P = length f -> 0 < d ->
  within d P (x t) -> near d (point_of P) (x t).
Proof.
  intros [_ Hunused] Hlength Hd Hwithin i. unfold point_of. destruct (le_lt_dec (length P) i) as [Hi | Hi].
  - rewrite nth_overflow, Hunused, Rminus_eq_0, Rabs_R0 by lia. lra.
  - unfold within in Hwithin. rewrite each_in in Hwithin. apply Rlt_le, Hwithin, in_seq. lia.
Qed.

(** An equilibrium that lies in a region and is isolated there is stable, among the solutions that satisfy the
    region's equations and weak inequalities. *)
Lemma stability f U P : isolated f U P -> length P = length f -> plain U -> inside U (point_of P) ->
  defined_on (inside U) f -> each (fun e => value e (point_of P) = 0) f ->
  forall eps, 0 < eps -> exists d, 0 < d /\ forall x, solution f x ->
  (forall z, orbit x z -> inside (Region (nonnegative U) (zero U) []) z) ->
  within d P (x 0) -> forall t, 0 <= t -> within eps P (x t).
Proof.
  intros Hisolated Hlength Hplain HP Hf Hrest eps Heps.
  (* Choose a box of radius a, less than eps, in which the strict inequalities of U hold. *)
  destruct (nearby_together (near_point (point_of P)) (fun g y => 0 < value g y) (positive U))
    as (b & Hb & Hstrict).
  { destruct HP as (_ & _ & Hpositive). unfold plain in Hplain. rewrite each_in in Hplain, Hpositive.
    intros g Hg. apply above_near_point; [apply Hplain |]; auto with datatypes. }
  destruct (positive_below_both b (eps / 2) Hb) as (a & Ha & Hab & Haeps); [lra |].
  set (B := reached f U (point_of P) a).
  assert (Hinside : forall z, clusters B z -> inside U z).
  { intros z. apply (reached_inside _ _ _ _ _ Hplain). eauto using near_widened. }
  assert (Hinvariant : invariant f (clusters B)).
  { apply reached_invariant; [exact Hrest |]. intros z Hz. apply Hf, Hinside, Hz. }
  (* The only cluster point is P, so the points reached from near enough lie in the inner half. *)
  destruct (holds_near_clusters _ B (near (a / 2) (point_of P)) (reached_shrinking f U P a))
    as (e & He & Hinner).
  { intros z Hz. replace z with (point_of P); [exists (a / 2); split; [lra | auto] |].
    symmetry. apply (boxed_equal_to (clusters B)); [rewrite Hlength; apply Hinvariant | exact Hz |].
    exact (Hisolated _ Hinvariant Hinside z Hz). }
  destruct (positive_below_both e a He Ha) as (d & Hd & Hde & Hda).
  exists d. split; [exact Hd |]. intros x Hx Horbit Hstart t Ht.
  apply (within_near f x P d 0 Hx Hlength Hd) in Hstart.
  apply each_in. intros i _. apply Rle_lt_trans with a; [| lra].
  apply (trapped_in_box x (point_of P) a t Ha); [| eauto using near_widened | | exact Ht | apply Rle_refl].
  - intros s [Hs _]. exact (solution_moves_continuously f x s Hx Hs).
  - intros s [Hs _] Hstayed. apply Hinner. exists x, s. eauto 7 using near_widened.
Qed.
