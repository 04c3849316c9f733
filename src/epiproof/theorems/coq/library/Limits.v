(** * Limit sets

    The limit set of a solution consists of the points that it approaches at ever later times. This chapter
    shows that the limit set of a bounded solution is invariant, and that the solution converges if its limit
    set is one point. It works with the cluster points of any shrinking family of sets, because the chapter on
    stability applies the same argument to another family. *)

(** ** Neighbourhoods *)

(** Two positive numbers have a positive lower bound. *)
Lemma positive_below_both a b : 0 < a -> 0 < b -> exists c, 0 < c /\ c <= a /\ c <= b.
Proof. intros Ha Hb. destruct (Rle_dec a b); [exists a | exists b]; lra. Qed.

(** A strict upper bound on a formula persists around a point. *)
Lemma below_near_point g z c : defined g z -> value g z < c -> near_point z (fun y => value g y < c).
Proof.
  intros Hg Hc. apply (value_keeps_near g z (fun u => u < c) Hg), open_lt, Hc.
Qed.

(** So does a strict lower bound. *)
Lemma above_near_point g z c : defined g z -> c < value g z -> near_point z (fun y => c < value g y).
Proof.
  intros Hg Hc. apply (value_keeps_near g z (fun u => c < u) Hg), open_gt, Hc.
Qed.

(** The complement of a box is open. *)
Lemma outside_near_point d p z : ~ near d p z -> near_point z (fun y => ~ near d p y).
Proof.
  intros Hout. apply NNPP. intros Hnone. apply Hout, (adherent_near (near d p)); [| auto].
  intros e He. apply NNPP. intros Hempty. apply Hnone. exists e. split; [exact He |].
  intros y Hzy Hpy. apply Hempty. exists y. auto.
Qed.

(** A weak upper bound on a set holds at the points that adhere to it. *)
Lemma adherent_keeps_cap A g c z : adherent A z -> defined g z ->
  (forall y, A y -> value g y <= c) -> value g z <= c.
Proof.
  intros Hz Hg Hbound. apply Ropp_le_cancel, (adherent_keeps_bound A (- g) (- c) z Hz Hg).
  intros y Hy. apply Ropp_le_contravar, Hbound, Hy.
Qed.

(** So does a bound on the size of a coordinate. *)
Lemma adherent_coordinate A z i b : adherent A z -> (forall y, A y -> Rabs (y i) <= b) -> Rabs (z i) <= b.
Proof.
  intros Hz Hbound. apply Rabs_le. split.
  - apply (adherent_keeps_bound A (State i) _ z Hz I).
    intros y Hy. apply (Rabs_le_between (y i) b), Hbound, Hy.
  - apply (adherent_keeps_cap A (State i) _ z Hz I).
    intros y Hy. apply (Rabs_le_between (y i) b), Hbound, Hy.
Qed.

(** A region without its strict inequalities is closed. *)
Lemma adherent_inside A U z : plain U -> adherent A z ->
  (forall y, A y -> inside (Region (nonnegative U) (zero U) []) y) ->
  inside (Region (nonnegative U) (zero U) []) z.
Proof.
  unfold plain, inside. simpl. rewrite !each_in. intros Hplain Hz Hinside. repeat split.
  - intros g Hg. apply (adherent_keeps_bound A); [exact Hz | apply Hplain; auto with datatypes |].
    intros y Hy. destruct (Hinside y Hy) as (Hsigns & _). rewrite each_in in Hsigns. auto.
  - intros g Hg. assert (Hdefined : defined g z) by (apply Hplain; auto with datatypes).
    assert (Hzero : forall y, A y -> value g y = 0).
    { intros y Hy. destruct (Hinside y Hy) as (_ & Hzeros & _). rewrite each_in in Hzeros. auto. }
    apply Rle_antisym; [apply (adherent_keeps_cap A) | apply (adherent_keeps_bound A)];
      auto using Req_le, Req_le_sym.
Qed.

(** ** A solution over a short time *)

(** [moves_continuously y t] says that the curve y is continuous at the time t. *)
Definition moves_continuously (y : R -> point) (t : R) :=
  forall d, 0 < d -> exists h, 0 < h /\ forall s, t - h < s < t + h -> near d (y t) (y s).

(** A solution is such a curve. *)
Lemma solution_moves_continuously f x t : solution f x -> 0 <= t -> moves_continuously x t.
Proof.
  intros Hx Ht d Hd. destruct (solution_continuous f x t d Hx Ht Hd) as (h & Hclose).
  exists h. split; [apply cond_pos |]. intros s Hs. apply Hclose, Rabs_lt_between', Hs.
Qed.

(** A continuous curve that starts in a box cannot leave it, if it is in the inner half for as long as it has
    not left. *)
Lemma trapped_in_box (y : R -> point) z d b : 0 < d -> (forall t, 0 <= t <= b -> moves_continuously y t) ->
  near d z (y 0) ->
  (forall t, 0 <= t <= b -> (forall s, 0 <= s <= t -> near d z (y s)) -> near (d / 2) z (y t)) ->
  forall t, 0 <= t -> t <= b -> near d z (y t).
Proof.
  intros Hd Hcontinuous Hstart Hinner. apply (time_induction (fun t => t <= b -> near d z (y t))).
  - (* The box is closed. *)
    intros t [Ht | <-] Hbefore Htb; [| exact Hstart].
    apply (adherent_near (near d z)); [| auto]. intros e He.
    destruct (Hcontinuous t ltac:(lra) e He) as (h & Hh & Hclose).
    destruct (positive_below_both h t Hh Ht) as (u & Hu).
    exists (y (t - u / 2)). split; [apply Hbefore | apply Hclose]; lra.
  - (* From the inner half it takes some time to leave. *)
    intros t Ht Hnow Hbefore. destruct (Rle_dec t b) as [Htb | Htb].
    + destruct (Hcontinuous t (conj Ht Htb) (d / 2)) as (h & Hh & Hclose); [lra |].
      exists h. split; [exact Hh |]. intros s Hs _.
      apply (near_through (y t) (d / 2) (d / 2)); [| apply Hclose; lra | lra].
      apply Hinner; [auto |]. intros u [Hu [Hut | ->]]; [apply Hbefore; lra | auto].
    + exists 1. split; intros; lra.
Qed.

(** [speed_at_most f M y] says that no state changes faster than M at the point y. *)
Definition speed_at_most (f : list formula) (M : R) (y : point) :=
  forall i, - M <= value (nth i f (Constant 0)) y <= M.

(** The speed is bounded around a point at which the rates are defined. *)
Lemma speed_bounded_around f z : each (fun e => defined e z) f ->
  exists M, 0 < M /\ near_point z (speed_at_most f M).
Proof.
  induction f as [| e f IH].
  - intros _. exists 1. split; [lra |]. exists 1. split; [lra |]. intros y _ [| i]; simpl; lra.
  - intros [He Hf]. destruct (IH Hf) as (M & HM & Hrest).
    pose proof (Rabs_pos (value e z)) as Hsize.
    pose proof (proj1 (Rabs_le_between (value e z) _) (Rle_refl _)) as Hbetween.
    set (N := M + Rabs (value e z)). exists N. split; [unfold N; lra |].
    assert (Habove : near_point z (fun y => - N < value e y)).
    { apply (above_near_point e z _ He). unfold N. lra. }
    assert (Hbelow : near_point z (fun y => value e y < N)).
    { apply (below_near_point e z _ He). unfold N. lra. }
    generalize (filter_and _ _ Hrest (filter_and _ _ Habove Hbelow)). apply filter_imp.
    intros y (Hspeed & Hfirst) [| i]; simpl; [lra |]. specialize (Hspeed i). unfold N. lra.
Qed.

(** The distance travelled is at most the speed times the time. *)
Lemma distance_travelled f x M a b : solution f x -> 0 <= a <= b ->
  (forall s, a < s < b -> speed_at_most f M (x s)) -> near (M * (b - a)) (x b) (x a).
Proof.
  intros [Hderive _] [Ha Hab] Hspeed i. set (speed s := value (nth i f (Constant 0)) (x s)).
  assert (Hup : x b i - x a i <= M * (b - a)).
  { apply (mean_value (fun s => x s i) speed); [exact Hab | intros; apply Hderive; lra |].
    intros s Hs. apply (Hspeed s Hs). }
  assert (Hdown : - x b i - - x a i <= M * (b - a)).
  { apply (mean_value (fun s => - x s i) (fun s => - speed s)); [exact Hab | |].
    - intros s Hs. apply (is_derive_opp (fun s => x s i)), Hderive. lra.
    - intros s Hs. specialize (Hspeed s Hs i). unfold speed. lra. }
  apply Rabs_le. lra.
Qed.

(** A solution that is very near z has been near z for a while, and that while depends only on the box. *)
Lemma recently_near f z d : each (fun e => defined e z) f -> 0 < d ->
  exists h r, 0 < h /\ 0 < r /\ forall x t s, solution f x -> near r z (x t) ->
    0 <= s -> t - h <= s <= t -> near d z (x s).
Proof.
  intros Hf Hd. destruct (speed_bounded_around f z Hf) as (M & HM & d' & Hd' & Hspeed).
  destruct (positive_below_both d d' Hd Hd') as (e & He & Hed & Hed').
  set (h := e / 4 / M). assert (Hh : 0 < h) by (apply Rdiv_lt_0_compat; lra).
  assert (HMh : M * h = e / 4) by (unfold h; field; lra).
  exists h, (e / 4). split; [exact Hh |]. split; [lra |]. intros x t s Hx Hnow Hs Hrecent.
  (* Run the solution backwards from t. In the time h it covers a quarter of the box at most. *)
  apply (near_widened e); [| exact Hed]. replace s with (t - (t - s)) by ring.
  apply (trapped_in_box (fun u => x (t - u)) z e (t - s) He); [| | | lra | lra].
  - intros u Hu a Ha.
    destruct (solution_moves_continuously f x (t - u) Hx ltac:(lra) a Ha) as (k & Hk & Hclose).
    exists k. split; [exact Hk |]. intros v Hv. apply Hclose. lra.
  - rewrite Rminus_0_r. apply (near_widened _ _ _ _ Hnow). lra.
  - intros u Hu Hinside. apply (near_through (x t) (e / 4) (M * (t - (t - u)))); [exact Hnow | |].
    + apply (distance_travelled f); [exact Hx | lra |]. intros v Hv.
      apply Hspeed, (near_widened e); [| exact Hed'].
      replace v with (t - (t - v)) by ring. apply Hinside. lra.
    + assert (M * u <= M * h) by (apply Rmult_le_compat_l; lra). lra.
Qed.

(** If g decreases at z, then a solution that is very near z was near z a time h earlier, with g larger than
    at z by a fixed amount, unless it started near z less than h ago. *)
Lemma higher_before f g z d : each (fun e => defined e z) f -> defined g z ->
  value (rate f g) z < 0 -> 0 < d ->
  exists h c r, 0 < h /\ value g z < c /\ 0 < r /\ forall x t, solution f x -> 0 <= t -> near r z (x t) ->
    (t < h -> near d z (x 0)) /\ (h <= t -> near d z (x (t - h)) /\ c <= value g (x (t - h))).
Proof.
  intros Hf Hg Hrate Hd. set (k := - value (rate f g) z / 2). assert (Hk : 0 < k) by (unfold k; lra).
  assert (Hfalls : near_point z (fun y => near d z y /\ defined g y /\ value (rate f g) y < - k)).
  { repeat apply filter_and; [exists d; auto | apply defined_near_point, Hg |].
    apply below_near_point; [apply rate_defined; assumption | unfold k; lra]. }
  destruct Hfalls as (e & He & Hfalls).
  destruct (recently_near f z e Hf He) as (h & r & Hh & Hr & Hrecent).
  pose proof (Rmult_lt_0_compat k h Hk Hh) as Hkh.
  destruct (above_near_point g z (value g z - k * h / 2) Hg) as (r' & Hr' & Habove); [lra |].
  destruct (positive_below_both r r' Hr Hr') as (q & Hq & Hqr & Hqr').
  exists h, (value g z + k * h / 2), q. do 3 (split; [lra |]). intros x t Hx Ht Hnow.
  assert (Hduring : forall s, 0 <= s -> t - h <= s <= t -> near e z (x s)) by eauto using near_widened.
  split; intros Hth; [apply Hfalls, Hduring; lra |]. split; [apply Hfalls, Hduring; lra |].
  (* Over the last h, g fell by k h at least. *)
  assert (Hfall : value g (x t) - value g (x (t - h)) <= - k * (t - (t - h))).
  { apply (mean_value (fun s => value g (x s)) (fun s => value (rate f g) (x s))); [lra | |].
    - intros s Hs. apply chain_rule; [exact Hx | lra | apply Hfalls, Hduring; lra].
    - intros s Hs. apply Rlt_le, Hfalls, Hduring; lra. }
  specialize (Habove (x t) (near_widened _ _ _ _ Hnow Hqr')). lra.
Qed.

(** ** The cluster points of a shrinking family *)

(** A family of sets B e is shrinking if B 1 is boxed and the sets decrease as e decreases to 0. *)
Definition shrinking (n : nat) (B : R -> point -> Prop) :=
  boxed n (B 1) /\ forall d e z, 0 < d <= e -> B d z -> B e z.

(** Its cluster points are those that adhere to all its sets. *)
Definition clusters (B : R -> point -> Prop) (z : point) := forall e, 0 < e -> adherent (B e) z.

(** They form a compact set. *)
Lemma clusters_compact n B : shrinking n B -> compact_set n (clusters B).
Proof.
  intros [[b Hbox] _]. split.
  - exists b. intros z Hz i. specialize (Hz 1 Rlt_0_1). split.
    + apply (adherent_coordinate (B 1) z i b Hz). intros y Hy. apply Hbox, Hy.
    + intros Hi. apply Rabs_eq_0, Rle_antisym; [| apply Rabs_pos].
      apply (adherent_coordinate (B 1) z i 0 Hz). intros y Hy.
      rewrite (proj2 (Hbox y Hy i) Hi), Rabs_R0. apply Rle_refl.
  - intros z Hz e He d Hd. destruct (Hz (d / 2)) as (y & Hy & Hzy); [lra |].
    destruct (Hy e He (d / 2)) as (w & Hw & Hyw); [lra |].
    exists w. split; [exact Hw |]. apply (near_through y _ _ _ _ _ Hzy Hyw). lra.
Qed.

(** What holds around each cluster point holds on a whole set of the family.
    Otherwise the points at which it fails would have a cluster point of their own. *)
Lemma holds_near_clusters n B Q : shrinking n B -> (forall z, clusters B z -> near_point z Q) ->
  exists e, 0 < e /\ forall y, B e y -> Q y.
Proof.
  intros [[b Hbox] Hshrinks] Haround. apply NNPP. intros Hnone.
  destruct (cluster_point n (fun e y => B e y /\ ~ Q y)) as (z & Hz).
  - exists b. intros y [Hy _]. apply Hbox, Hy.
  - intros d e y Hde [Hy Hfails]. eauto.
  - intros e He. apply NNPP. intros Hempty. apply Hnone. exists e. split; [exact He |].
    intros y Hy. apply NNPP. intros Hfails. apply Hempty. exists y. auto.
  - destruct (Haround z) as (d & Hd & HQ).
    + intros e He. apply (adherent_part _ _ z (Hz e He)). tauto.
    + destruct (Hz 1 Rlt_0_1 d Hd) as (y & [_ Hfails] & Hzy). auto.
Qed.

(** The cluster points form an invariant set if, near one at which a formula decreases, all the sets have
    points where the formula is larger by a fixed amount. Then that cluster point is no local maximum. *)
Lemma clusters_invariant f B : shrinking (length f) B -> defined_on (clusters B) f ->
  (forall g z d, clusters B z -> defined g z -> value (rate f g) z < 0 -> 0 < d ->
     exists c, value g z < c /\ forall e, 0 < e -> exists y, B e y /\ near d z y /\ c <= value g y) ->
  invariant f (clusters B).
Proof.
  intros HB Hf Hhigher. split; [apply clusters_compact, HB |]. split; [exact Hf |].
  intros g z a Hz Hg Ha Hmaximum. apply Rnot_lt_le. intros Hrate.
  destruct (defined_near_point g z Hg) as (b & Hb & Hdefined).
  destruct (positive_below_both a b Ha Hb) as (d & Hd & Hda & Hdb).
  destruct (Hhigher g z d Hz Hg Hrate Hd) as (c & Hc & Hpoints).
  destruct (holds_near_clusters _ B (fun y => near d z y -> value g y < c) HB) as (e & He & Hbelow).
  - intros w Hw. destruct (classic (near d z w)) as [Hzw | Hzw].
    + apply (filter_imp (fun y => value g y < c)); [auto |].
      apply below_near_point; [| apply Rle_lt_trans with (value g z)]; eauto using near_widened.
    + apply (filter_imp (fun y => ~ near d z y)); [tauto | apply outside_near_point, Hzw].
  - destruct (Hpoints e He) as (y & Hy & Hzy & Hcy). exact (Rle_not_lt _ _ Hcy (Hbelow y Hy Hzy)).
Qed.

(** Invariance depends only on the members of a set. *)
Lemma invariant_same_members f (A A' : point -> Prop) :
  (forall z, A z <-> A' z) -> invariant f A -> invariant f A'.
Proof.
  intros Hsame ([[b Hbox] Hclosed] & Hf & Hmaximum). split; split.
  - exists b. intros z Hz. apply Hbox, Hsame, Hz.
  - intros z Hz. apply Hsame, Hclosed. intros d Hd. destruct (Hz d Hd) as (y & Hy & Hzy).
    exists y. rewrite Hsame. auto.
  - intros z Hz. apply Hf, Hsame, Hz.
  - intros g z d Hz Hg Hd Hlocal. apply (Hmaximum g z d); [apply Hsame, Hz | exact Hg | exact Hd |].
    intros y Hy. apply Hlocal, Hsame, Hy.
Qed.

(** ** The limit set of a solution *)

(** The limit set has the points that the solution comes arbitrarily near at arbitrarily late times. *)
Definition limit_set (x : R -> point) (z : point) :=
  forall d T, 0 < d -> exists t, T <= t /\ 0 <= t /\ near d z (x t).

(** [late_orbit x e] is the orbit from the time 1 / e on. *)
Definition late_orbit (x : R -> point) (e : R) (z : point) := exists t, / e <= t /\ 0 <= t /\ z = x t.

(** These sets shrink, if the solution is bounded. *)
Lemma late_orbit_shrinking f x : solution f x -> bounded_states (length f) (orbit x) ->
  shrinking (length f) (late_orbit x).
Proof.
  intros [_ Hunused] Hbounded. unfold bounded_states in Hbounded. rewrite each_in in Hbounded. split.
  - assert (Hcommon : forall n, (n <= length f)%nat ->
      exists b, 0 <= b /\ forall z i, orbit x z -> (i < n)%nat -> Rabs (z i) <= b).
    { induction n as [| n IH]; intros Hn; [exists 0; split; [lra | lia] |].
      destruct IH as (b & Hb & Hfirst); [lia |].
      destruct (Hbounded n) as (b' & Hlast); [apply in_seq; lia |].
      exists (Rmax b b'). split; [apply Rmax_Rle; auto |]. intros z i Hz Hi. apply Rmax_Rle.
      destruct (Nat.eq_dec i n) as [-> | Hne]; [right; apply Hlast, Hz | left; apply Hfirst; auto; lia]. }
    destruct (Hcommon _ (le_n _)) as (b & Hb & Hbound).
    exists b. intros z (t & _ & Ht & ->) i. split; [| apply Hunused].
    destruct (le_lt_dec (length f) i) as [Hi | Hi].
    + rewrite Hunused, Rabs_R0; assumption.
    + apply Hbound; [exists t; auto | exact Hi].
  - intros d e z [Hd Hde] (t & Hlate & Hz). exists t. split; [| exact Hz].
    exact (Rle_trans _ _ _ (Rinv_le_contravar d e Hd Hde) Hlate).
Qed.

(** Their cluster points are the limit set. *)
Lemma late_orbit_clusters x z : clusters (late_orbit x) z <-> limit_set x z.
Proof.
  split.
  - intros Hz d T Hd. pose proof (Rmax_l T 1) as HT. pose proof (Rmax_r T 1) as Hone.
    destruct (Hz (/ Rmax T 1) ltac:(apply Rinv_0_lt_compat; lra) d Hd) as (y & (t & Hlate & Ht & ->) & Hnear).
    rewrite Rinv_inv in Hlate. exists t. split; [lra | auto].
  - intros Hz e He d Hd. destruct (Hz d (/ e) Hd) as (t & Hlate & Ht & Hnear).
    exists (x t). split; [exists t |]; auto.
Qed.

(** The limit set adheres to the orbit. *)
Lemma limit_adheres x z : limit_set x z -> adherent (orbit x) z.
Proof.
  intros Hz d Hd. destruct (Hz d 0 Hd) as (t & _ & Ht & Hnear). exists (x t). split; [exists t |]; auto.
Qed.

(** The limit set satisfies the equations and the weak inequalities that the orbit satisfies. *)
Lemma limit_inside x U : plain U -> (forall z, orbit x z -> inside U z) ->
  forall z, limit_set x z -> inside (Region (nonnegative U) (zero U) []) z.
Proof.
  intros Hplain Horbit z Hz. apply (adherent_inside (orbit x) U z Hplain (limit_adheres x z Hz)).
  intros y Hy. destruct (Horbit y Hy) as (Hsigns & Hzeros & _). repeat split; assumption.
Qed.

(** The limit set of a bounded solution is invariant, if the rates are defined on it. *)
Lemma limit_invariant f x : solution f x -> bounded_states (length f) (orbit x) ->
  defined_on (limit_set x) f -> invariant f (limit_set x).
Proof.
  intros Hx Hbounded Hf. apply (invariant_same_members f _ _ (late_orbit_clusters x)), clusters_invariant.
  - apply late_orbit_shrinking; assumption.
  - intros z Hz. apply Hf, late_orbit_clusters, Hz.
  - intros g z d Hz Hg Hrate Hd. apply late_orbit_clusters in Hz.
    destruct (higher_before f g z d (Hf z Hz) Hg Hrate Hd) as (h & c & r & Hh & Hc & Hr & Hbefore).
    exists c. split; [exact Hc |]. intros e He. apply Rinv_0_lt_compat in He.
    destruct (Hz r (/ e + h) Hr) as (t & Hlate & Ht & Hnear).
    exists (x (t - h)). split; [exists (t - h); repeat split; lra |].
    apply (Hbefore x t Hx Ht Hnear). lra.
Qed.

(** A bounded solution converges to P if its limit set has no other point. In Coquelicot, [is_lim y p_infty l]
    says that y tends to l as time tends to infinity. *)
Lemma converges f x P : solution f x -> bounded_states (length f) (orbit x) -> length P = length f ->
  (forall z, limit_set x z -> equal_to P z) ->
  each (fun i => is_lim (fun t => x t i) p_infty (nth i P 0)) (seq 0 (length P)).
Proof.
  intros Hx Hbounded _ Honly. apply each_in. intros i Hi. apply is_lim_spec. intros eps.
  destruct (holds_near_clusters _ _ (fun y => Rabs (y i - nth i P 0) < eps)
              (late_orbit_shrinking f x Hx Hbounded)) as (e & He & Hclose).
  - intros z Hz. apply late_orbit_clusters, Honly in Hz. unfold equal_to in Hz. rewrite each_in in Hz.
    rewrite <- (Rminus_diag_uniq _ _ (Hz i Hi)). pose proof (cond_pos eps) as Heps.
    exists (eps / 2). split; [lra |]. intros y Hy. specialize (Hy i). lra.
  - apply Rinv_0_lt_compat in He. exists (/ e). intros t Ht. apply Hclose. exists t. repeat split; lra.
Qed.

(** ** Quantities that stay away from zero *)

(** Suppose that a polynomial g is positive on a bounded orbit, and does not decrease along it near any point
    of the limit set at which g vanishes. Then there is no such point: at late times g does not decrease while
    it is small. *)
Lemma kept_from_zero f x g : solution f x -> bounded_states (length f) (orbit x) -> polynomial g ->
  (forall z, orbit x z -> 0 < value g z) ->
  (forall z, limit_set x z -> value g z = 0 ->
     near_point z (fun y => orbit x y -> 0 <= value (rate f g) y)) ->
  forall z, limit_set x z -> 0 < value g z.
Proof.
  intros Hx Hbounded Hg Hpositive Hrepels.
  destruct (late_orbit_shrinking f x Hx Hbounded) as [[b Hbox] Hshrinks].
  destruct (holds_near_clusters (length f) (fun e y => late_orbit x e y /\ value g y <= e)
              (fun y => orbit x y -> 0 <= value (rate f g) y)) as (e & He & Hrises).
  - split; [exists b; intros y [Hy _]; apply Hbox, Hy |].
    intros d e y Hde [Hy Hsmall]. split; [eauto | lra].
  - intros z Hz. assert (Hlimit : limit_set x z).
    { apply late_orbit_clusters. intros e He. apply (adherent_part _ _ z (Hz e He)). tauto. }
    apply (Hrepels z Hlimit), Rle_antisym.
    + apply le_epsilon. intros e He. rewrite Rplus_0_l.
      apply (adherent_keeps_cap _ g e z (Hz e He) (Hg z)). tauto.
    + apply (adherent_keeps_bound _ g 0 z (limit_adheres x z Hlimit) (Hg z)). auto using Rlt_le.
  - (* From the time 1 / e on, g stays above the smaller of e and its value then. *)
    pose proof (Rinv_0_lt_compat e He) as Htime.
    destruct (positive_below_both e (value g (x (/ e))) He) as (c & Hc & Hce & Hstart).
    { apply Hpositive. exists (/ e). split; [lra | reflexivity]. }
    assert (Hstays : forall t, / e <= t -> value (- g) (x t) <= - c).
    { apply (stays_below _ (fun t => value (rate f (- g)) (x t))).
      - intros t Ht. apply chain_rule; [exact Hx | lra | apply Hg].
      - simpl. lra.
      - simpl. intros t Ht Hsmall. enough (0 <= value (rate f g) (x t)) by lra.
        apply Hrises; [split; [exists t | lra] | exists t]; repeat split; lra. }
    intros z Hz. apply (Rlt_le_trans _ c _ Hc). apply late_orbit_clusters in Hz.
    apply (adherent_keeps_bound _ g c z (Hz e He) (Hg z)). intros y (t & Ht & _ & ->).
    apply Ropp_le_cancel, Hstays, Ht.
Qed.

(** A polynomial d that is positive on a bounded orbit, and has d' >= a - c d there for a positive constant a,
    is positive on the limit set. *)
Lemma replenished f x d c a : solution f x -> bounded_states (length f) (orbit x) ->
  polynomial d -> polynomial c -> 0 < a -> (forall z, orbit x z -> 0 < value d z) ->
  (forall z, orbit x z -> 0 <= value (rate f d) z + value c z * value d z - a) ->
  forall z, limit_set x z -> 0 < value d z.
Proof.
  intros Hx Hbounded Hd Hc Ha Hpositive Hinflow. apply (kept_from_zero f x d Hx Hbounded Hd Hpositive).
  intros z _ Hzero. apply (filter_imp (fun y => value (c * d) y < a)).
  - simpl. intros y Hsmall Hy. specialize (Hinflow y Hy). lra.
  - apply below_near_point; simpl; [auto |]. rewrite Hzero. lra.
Qed.
