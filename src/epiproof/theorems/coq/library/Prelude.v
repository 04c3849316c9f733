(** * Prelude

    All that follows rests on Coq's standard library, for real numbers, lists and classical logic, and on
    Coquelicot, for derivatives and limits. Loading Coquelicot prints a harmless warning about its own
    coercions, which the first line turns off. *)

Set Warnings "-ambiguous-paths".
From Coq Require Import Reals Psatz List Classical FunctionalExtensionality.
From Coquelicot Require Import Coquelicot.
Import ListNotations.
Open Scope R_scope.
