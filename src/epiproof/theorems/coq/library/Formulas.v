(** * Formulas

    The rates of a model, and the functions that a proof follows along its solutions, are formulas in the
    states. This chapter defines formulas, regions and solutions. It then proves, once for all formulas, that
    they are locally Lipschitz and that they obey the chain rule. *)

(** ** Lists and points *)

(** Every member of the list has the property P. On a given list this computes to a conjunction. *)
Fixpoint each {T} (P : T -> Prop) (l : list T) : Prop :=
  match l with [] => True | a :: rest => P a /\ each P rest end.

(** The sum of h over a list. *)
Fixpoint total {T} (h : T -> R) (l : list T) : R :=
  match l with [] => 0 | a :: rest => h a + total h rest end.

(** [each] says the same as a quantifier over the members. *)
Lemma each_in {T} (P : T -> Prop) l : each P l <-> forall a, In a l -> P a.
Proof.
  induction l as [| b l IH]; simpl.
  - split; [intros _ a [] | trivial].
  - rewrite IH. split; [| auto]. intros [Hb Hl] a [<- | Ha]; auto.
Qed.

(** A point gives a value to each state. The states are numbered from 0. *)
Definition point := nat -> R.

(** The point whose first states have the listed values, and whose other states are zero. *)
Definition point_of (P : list R) : point := fun i => nth i P 0.

(** The point z has the listed values. *)
Definition equal_to (P : list R) (z : point) := each (fun i => z i - nth i P 0 = 0) (seq 0 (length P)).

(** The point z differs from each listed value by less than d. *)
Definition within (d : R) (P : list R) (z : point) :=
  each (fun i => Rabs (z i - nth i P 0) < d) (seq 0 (length P)).

(** The points z and y differ by at most d in every state. All such points y make up a box around z. *)
Definition near (d : R) (z y : point) := forall i, Rabs (y i - z i) <= d.

(** ** Formulas and their rates *)

(** Volterra's function, from which Lyapunov functions are built. *)
Definition vol (u : R) := u - 1 - ln u.

(** A formula is built from constants and states by arithmetic and by Volterra's function. *)
Inductive formula :=
  | Constant (c : R) | State (i : nat) | Sum (a b : formula) | Difference (a b : formula)
  | Product (a b : formula) | Quotient (a b : formula) | Opposite (a : formula)
  | Power (a : formula) (k : nat) | Volterra (a : formula).

(** Formulas are written with the usual signs, and #c is the constant c. *)
Declare Scope formula_scope.
Delimit Scope formula_scope with formula.
Bind Scope formula_scope with formula.
Arguments Constant c%R.
Notation "# c" := (Constant c) (at level 1, format "# c") : formula_scope.
Infix "+" := Sum : formula_scope.
Infix "-" := Difference : formula_scope.
Infix "*" := Product : formula_scope.
Infix "/" := Quotient : formula_scope.
Infix "^" := Power : formula_scope.
Notation "- a" := (Opposite a) : formula_scope.

(** The value of a formula at a point. *)
Fixpoint value (e : formula) (z : point) : R :=
  match e with
  | Constant c => c | State i => z i
  | Sum a b => value a z + value b z | Difference a b => value a z - value b z
  | Product a b => value a z * value b z | Quotient a b => value a z / value b z
  | Opposite a => - value a z | Power a k => value a z ^ k | Volterra a => vol (value a z)
  end.

(** A formula is defined at a point if it divides by no zero there, and takes logarithms of positive numbers
    alone. *)
Fixpoint defined (e : formula) (z : point) : Prop :=
  match e with
  | Constant _ | State _ => True
  | Sum a b | Difference a b | Product a b => defined a z /\ defined b z
  | Quotient a b => defined a z /\ defined b z /\ value b z <> 0
  | Opposite a | Power a _ => defined a z
  | Volterra a => defined a z /\ 0 < value a z
  end.

(** Each of the formulas is defined at every point of the set A. A set is a property of points, so [A z] says
    that z lies in A. *)
Definition defined_on (A : point -> Prop) (es : list formula) :=
  forall z, A z -> each (fun e => defined e z) es.

(** We call a formula a polynomial if it is defined everywhere. *)
Definition polynomial (e : formula) := forall z, defined e z.

(** The derivative of a ^ k, where a' is the derivative of a. *)
Fixpoint power_rule (a a' : formula) (k : nat) : formula :=
  match k with O => #0 | S m => a' * a ^ m + a * power_rule a a' m end%formula.

(** The rate of change of a formula, when the states change at the rates that f lists. *)
Fixpoint rate (f : list formula) (e : formula) : formula :=
  match e with
  | Constant _ => #0 | State i => nth i f #0
  | Sum a b => rate f a + rate f b | Difference a b => rate f a - rate f b
  | Product a b => rate f a * b + a * rate f b
  | Quotient a b => (rate f a - a / b * rate f b) / b
  | Opposite a => - rate f a | Power a k => power_rule a (rate f a) k
  | Volterra a => (#1 - #1 / a) * rate f a
  end%formula.

(** The rate of a formula is defined wherever the formula and the rates of the states are. *)
Lemma rate_defined f e z : each (fun e => defined e z) f -> defined e z -> defined (rate f e) z.
Proof.
  intros Hf. induction e as [c | i | | | | | | a IH k | a IH]; simpl; try tauto.
  - intros _. destruct (nth_in_or_default i f (Constant 0)) as [Hin | ->]; [| exact I].
    rewrite each_in in Hf. apply Hf, Hin.
  - intros Ha. induction k; simpl; tauto.
  - intros [Ha Hpositive]. apply Rgt_not_eq in Hpositive. tauto.
Qed.

(** ** Regions *)

(** A region is given by the formulas that are non-negative, zero and positive in it. *)
Record region := Region { nonnegative : list formula; zero : list formula; positive : list formula }.

(** The point z lies in the region U. *)
Definition inside (U : region) (z : point) :=
  each (fun g => 0 <= value g z) (nonnegative U) /\ each (fun g => value g z = 0) (zero U) /\
  each (fun g => 0 < value g z) (positive U).

(** A region is plain if polynomials describe it. *)
Definition plain (U : region) := each polynomial (nonnegative U ++ zero U ++ positive U).

(** ** Formulas are locally Lipschitz *)

(** The property A holds at all points close enough to z. *)
Definition near_point (z : point) (A : point -> Prop) := exists d, 0 < d /\ forall y, near d z y -> A y.

(** Points within d of each other are within any greater distance. *)
Lemma near_widened d r z y : near d z y -> d <= r -> near r z y.
Proof. intros Hnear Hr i. apply Rle_trans with d; [apply Hnear | exact Hr]. Qed.

(** Nearness is symmetric. *)
Lemma near_swapped d z y : near d z y -> near d y z.
Proof. intros Hnear i. rewrite Rabs_minus_sym. apply Hnear. Qed.

(** The triangle inequality. *)
Lemma near_through y a b d z w : near a z y -> near b y w -> a + b <= d -> near d z w.
Proof.
  intros Hzy Hyw Hle i. specialize (Hzy i). specialize (Hyw i).
  rewrite Rabs_le_between in *. lra.
Qed.

(** A distance is not negative. *)
Lemma near_distance_sign d z y : near d z y -> 0 <= d.
Proof. intros Hnear. apply Rle_trans with (2 := Hnear O), Rabs_pos. Qed.

(** Properties that hold near z can be weakened and combined, so Coquelicot's lemmas on filters apply. *)
#[export] Instance near_point_filter z : Filter (near_point z).
Proof.
  split.
  - exists 1. split; [exact Rlt_0_1 | trivial].
  - intros A B (d & Hd & HA) (r & Hr & HB). exists (Rmin d r). split; [apply Rmin_pos; assumption |].
    intros y Hy. split; [apply HA | apply HB]; apply (near_widened _ _ _ _ Hy).
    + apply Rmin_l.
    + apply Rmin_r.
  - intros A B HAB (d & Hd & HA). exists d. auto.
Qed.

(** What holds near z holds at z. *)
Lemma near_point_centre z A : near_point z A -> A z.
Proof. intros (d & Hd & HA). apply HA. intros i. rewrite Rminus_eq_0, Rabs_R0. apply Rlt_le, Hd. Qed.

(** On some set A around z, the function h changes by at most L times the distance. *)
Definition lipschitz_at (z : point) (h : point -> R) := exists A L, near_point z A /\ 0 <= L /\
  forall y y' r, A y -> A y' -> near r y y' -> Rabs (h y' - h y) <= L * r.

(** A Lipschitz function is continuous: what holds near h z holds of h y for y near z. *)
Lemma lipschitz_keeps_near z h (P : R -> Prop) :
  lipschitz_at z h -> locally (h z) P -> near_point z (fun y => P (h y)).
Proof.
  intros (A & L & HA & HL & Hh) [eps HP]. pose proof (cond_pos eps) as Heps.
  set (d := eps / (L + 1)).
  assert (Hd : 0 < d) by (apply Rdiv_lt_0_compat; lra).
  assert (Hsize : L * d + d = eps) by (unfold d; field; lra).
  apply (filter_imp (fun y => A y /\ near d z y)).
  - intros y [Hy Hnear]. apply HP, Rle_lt_trans with (L * d); [| lra].
    apply Hh; [apply near_point_centre, HA | exact Hy | exact Hnear].
  - apply filter_and; [exact HA |]. exists d. auto.
Qed.

(** A sum of Lipschitz functions is Lipschitz. *)
Lemma lipschitz_sum z g h : lipschitz_at z g -> lipschitz_at z h -> lipschitz_at z (fun y => g y + h y).
Proof.
  intros (A & L & HA & HL & Hg) (B & M & HB & HM & Hh).
  exists (fun y => A y /\ B y), (L + M). split; [apply filter_and; assumption |]. split; [lra |].
  intros y y' r [Ay By] [Ay' By'] Hr.
  replace (g y' + h y' - (g y + h y)) with ((g y' - g y) + (h y' - h y)) by ring.
  rewrite Rmult_plus_distr_r. apply Rle_trans with (1 := Rabs_triang _ _), Rplus_le_compat; auto.
Qed.

(** Numbers near u exceed it in size by at most 1. *)
Lemma size_near_number u : locally u (fun v => Rabs v <= Rabs u + 1).
Proof.
  exists (mkposreal 1 Rlt_0_1). intros v Hv. change (Rabs (v - u) < 1) in Hv.
  pose proof (Rabs_triang_inv v u). lra.
Qed.

(** A product of Lipschitz functions is Lipschitz, because both are bounded near z. *)
Lemma lipschitz_product z g h : lipschitz_at z g -> lipschitz_at z h -> lipschitz_at z (fun y => g y * h y).
Proof.
  intros Hg Hh.
  pose proof (lipschitz_keeps_near z g _ Hg (size_near_number _)) as Gsize.
  pose proof (lipschitz_keeps_near z h _ Hh (size_near_number _)) as Hsize.
  set (G := Rabs (g z) + 1) in Gsize. set (H := Rabs (h z) + 1) in Hsize.
  destruct Hg as (A & L & HA & HL & Hg), Hh as (B & M & HB & HM & Hh).
  exists (fun y => (A y /\ B y) /\ Rabs (g y) <= G /\ Rabs (h y) <= H), (G * M + H * L).
  split; [repeat apply filter_and; assumption |]. split.
  - apply Rplus_le_le_0_compat; apply Rmult_le_pos; trivial;
      apply Rplus_le_le_0_compat; auto using Rabs_pos, Rle_0_1.
  - intros y y' r ([Ay By] & _ & Hy) ([Ay' By'] & Gy' & _) Hr.
    replace (g y' * h y' - g y * h y) with (g y' * (h y' - h y) + h y * (g y' - g y)) by ring.
    replace ((G * M + H * L) * r) with (G * (M * r) + H * (L * r)) by ring.
    apply Rle_trans with (1 := Rabs_triang _ _). rewrite !Rabs_mult.
    apply Rplus_le_compat; apply Rmult_le_compat; auto using Rabs_pos.
Qed.

(** A smooth function F of a Lipschitz function is Lipschitz. Its derivative dF is bounded on an interval
    around h z, and the mean value theorem applies there. *)
Lemma lipschitz_smooth (F dF : R -> R) z h : lipschitz_at z h ->
  locally (h z) (fun u => is_derive F u (dF u)) -> ex_derive dF (h z) -> lipschitz_at z (fun y => F (h y)).
Proof.
  intros Hh HF [l HdF]. set (M := Rabs (dF (h z)) + 1).
  pose proof (derivative_keeps_near dF _ l _ HdF (size_near_number _)) as Hsize.
  destruct (locally_on_interval _ _ (filter_and _ _ HF Hsize)) as (d & Hd & Hsmooth).
  assert (Hrange : near_point z (fun y => h z - d < h y < h z + d)).
  { apply (lipschitz_keeps_near z h (fun u => h z - d < u < h z + d) Hh).
    apply filter_and; [apply open_gt | apply open_lt]; lra. }
  destruct Hh as (A & L & HA & HL & Hh).
  exists (fun y => A y /\ h z - d < h y < h z + d), (M * L). split; [apply filter_and; assumption |]. split.
  - apply Rmult_le_pos; [| exact HL]. apply Rplus_le_le_0_compat; [apply Rabs_pos | exact Rle_0_1].
  - intros y y' r (Ay & Hlow & Hhigh) (Ay' & Hlow' & Hhigh') Hr.
    assert (Hbetween : forall u, Rmin (h y) (h y') <= u <= Rmax (h y) (h y') -> h z - d < u < h z + d).
    { intros u [Hmin Hmax]. split.
      - apply Rlt_le_trans with (2 := Hmin), Rmin_glb_lt; assumption.
      - apply Rle_lt_trans with (1 := Hmax), Rmax_lub_lt; assumption. }
    destruct (MVT_abs F dF (h y) (h y')) as (u & -> & Hu).
    + intros u Hu. apply is_derive_Reals, Hsmooth, Hbetween, Hu.
    + rewrite Rmult_assoc. apply Rmult_le_compat; auto using Rabs_pos. apply Hsmooth, Hbetween, Hu.
Qed.

(** A constant is Lipschitz. *)
Lemma lipschitz_constant z c : lipschitz_at z (fun _ => c).
Proof.
  exists (fun _ => True), 0. split; [apply filter_true |]. split; [apply Rle_refl |].
  intros y y' r _ _ _. rewrite Rminus_eq_0, Rabs_R0, Rmult_0_l. apply Rle_refl.
Qed.

(** The opposite of a Lipschitz function is Lipschitz. *)
Lemma lipschitz_opposite z h : lipschitz_at z h -> lipschitz_at z (fun y => - h y).
Proof.
  intros (A & L & HA & HL & Hh). exists A, L. do 2 (split; [assumption |]).
  intros y y' r. replace (- h y' - - h y) with (- (h y' - h y)) by ring. rewrite Rabs_Ropp. apply Hh.
Qed.

(** The derivative of Volterra's function is 1 - 1 / u. *)
Lemma vol_has_derivative u : 0 < u -> is_derive vol u (1 - 1 / u).
Proof. intros Hu. unfold vol. auto_derive; [exact Hu | unfold Rdiv; ring]. Qed.

(** A formula is Lipschitz near a point at which it is defined. *)
Lemma formula_lipschitz e z : defined e z -> lipschitz_at z (value e).
Proof.
  induction e as [c | i | a IHa b IHb | a IHa b IHb | a IHa b IHb | a IHa b IHb | a IHa | a IHa k | a IHa];
    simpl; intros He.
  - apply lipschitz_constant.
  - exists (fun _ => True), 1. split; [apply filter_true |]. split; [exact Rle_0_1 |].
    intros y y' r _ _ Hr. rewrite Rmult_1_l. apply Hr.
  - apply lipschitz_sum; tauto.
  - apply lipschitz_sum; [| apply lipschitz_opposite]; tauto.
  - apply lipschitz_product; tauto.
  - destruct He as (Ha & Hb & Hnonzero). apply lipschitz_product; [auto |].
    apply (lipschitz_smooth Rinv (fun u => - 1 / u ^ 2)); [auto | |].
    + apply (filter_imp (fun u => u <> 0)); [| apply open_neq, Hnonzero].
      intros u Hu. auto_derive; [exact Hu | field; exact Hu].
    + auto_derive. apply (pow_nonzero _ 2), Hnonzero.
  - apply lipschitz_opposite; auto.
  - induction k; simpl; [apply lipschitz_constant | apply lipschitz_product; auto].
  - destruct He as [Ha Hpositive]. apply (lipschitz_smooth vol (fun u => 1 - 1 / u)); [auto | |].
    + apply (filter_imp _ _ vol_has_derivative), open_gt, Hpositive.
    + auto_derive. apply Rgt_not_eq, Hpositive.
Qed.

(** What holds near the value of a formula at z holds of its values at the points near z. *)
Lemma value_keeps_near e z (P : R -> Prop) :
  defined e z -> locally (value e z) P -> near_point z (fun y => P (value e y)).
Proof. intros He. apply lipschitz_keeps_near, formula_lipschitz, He. Qed.

(** A formula that is defined at z is defined near z. *)
Lemma defined_near_point e z : defined e z -> near_point z (defined e).
Proof.
  induction e as [| | | | | a IHa b IHb | | | a IHa]; simpl; intros He;
    repeat apply filter_and; try apply filter_true; try tauto.
  - apply (value_keeps_near b z (fun u => u <> 0)); [| apply open_neq]; tauto.
  - apply (value_keeps_near a z (fun u => 0 < u)); [| apply open_gt]; tauto.
Qed.

(** A formula is continuous where it is defined. *)
Lemma value_continuous e z eps : defined e z -> 0 < eps ->
  exists d, 0 < d /\ forall y, near d z y -> defined e y /\ Rabs (value e y - value e z) < eps.
Proof.
  intros He Heps. apply (filter_and (F := near_point z)); [apply defined_near_point, He |].
  exact (value_keeps_near e z _ He (locally_ball _ (mkposreal eps Heps))).
Qed.

(** ** Solutions *)

(** A solution obeys the equations at every time from 0 onwards, so one that blows up in a finite time does
    not count. The states that have no equation are zero. *)
Definition solution (f : list formula) (x : R -> point) :=
  (forall i t, 0 <= t -> is_derive (fun s => x s i) t (value (nth i f (Constant 0)) (x t))) /\
  (forall i t, (length f <= i)%nat -> x t i = 0).

(** The orbit of x is the set of points that it visits from time 0 onwards. *)
Definition orbit (x : R -> point) (z : point) := exists t, 0 <= t /\ z = x t.

(** The moving point whose states are the listed functions of time. *)
Definition path (xs : list (R -> R)) (t : R) : point := fun i => nth i xs (fun _ => 0) t.

(** Functions that obey the equations, one for each, make up a solution. *)
Lemma path_solution f xs : length xs = length f ->
  each (fun i => forall t, 0 <= t ->
          is_derive (nth i xs (fun _ => 0)) t (value (nth i f (Constant 0)) (path xs t)))
       (seq 0 (length f)) ->
  solution f (path xs).
Proof.
  intros Hlength Hequations. rewrite each_in in Hequations. split; intros i t H.
  - destruct (Nat.lt_ge_cases i (length f)) as [Hi | Hi].
    + apply Hequations; [apply in_seq; lia | exact H].
    + rewrite (nth_overflow f) by exact Hi. rewrite <- Hlength in Hi.
      unfold path. rewrite nth_overflow by exact Hi. apply (is_derive_const 0).
  - unfold path. rewrite <- Hlength in H. rewrite nth_overflow by exact H. reflexivity.
Qed.

(** The chain rule: along a solution, the derivative of a formula is the value of its rate. *)
Lemma chain_rule f x e t : solution f x -> 0 <= t -> defined e (x t) ->
  is_derive (fun s => value e (x s)) t (value (rate f e) (x t)).
Proof.
  intros [Hx _] Ht.
  induction e as [c | i | a IHa b IHb | a IHa b IHb | a IHa b IHb | a IHa b IHb | a IHa | a IHa k | a IHa];
    simpl; intros He.
  - apply (is_derive_const c).
  - apply Hx, Ht.
  - apply (is_derive_plus (V := R_NormedModule)); tauto.
  - apply (is_derive_minus (V := R_NormedModule)); tauto.
  - apply (Derive.is_derive_mult (fun s => value a (x s)) (fun s => value b (x s))); tauto.
  - destruct He as (Ha & Hb & Hnonzero).
    refine (eq_ind _ (is_derive _ t) (is_derive_div _ _ t _ _ (IHa Ha) (IHb Hb) Hnonzero) _ _).
    simpl. field. exact Hnonzero.
  - apply (is_derive_opp (V := R_NormedModule)); auto.
  - induction k as [| k IHk]; simpl; [apply (is_derive_const 1) |].
    apply (Derive.is_derive_mult (fun s => value a (x s)) (fun s => value a (x s) ^ k)); auto.
  - destruct He as [Ha Hpositive]. rewrite Rmult_comm.
    apply (is_derive_comp vol (fun s => value a (x s))); [apply vol_has_derivative |]; auto.
Qed.

(** A solution is continuous: at times near t, all its states are near their values at t. *)
Lemma solution_continuous f x t d :
  solution f x -> 0 <= t -> 0 < d -> locally t (fun s => near d (x t) (x s)).
Proof.
  intros [Hx Hrest] Ht Hd.
  apply (filter_imp (fun s => forall i, In i (seq 0 (length f)) -> Rabs (x s i - x t i) < d)).
  - intros s Hs i. apply Rlt_le. destruct (Nat.lt_ge_cases i (length f)) as [Hi | Hi].
    + apply Hs, in_seq. lia.
    + rewrite !Hrest, Rminus_eq_0, Rabs_R0; assumption.
  - apply (nearby_together (locally t)). intros i _.
    exact (derivative_keeps_near _ t _ _ (Hx i t Ht) (locally_ball _ (mkposreal d Hd))).
Qed.
