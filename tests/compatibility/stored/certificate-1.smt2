; lsim-certificate 1
; Node model. The properties hold if every (check-sat) answers unsat.
; In a name, the number after _ is the step. a: all the assumptions.
; p0: starts_high
; i3: g
; r0: pre g
; r1: (true -> false)
; Base: nothing fails in the first 1 steps.
(set-logic QF_LIA)
(define-fun r0_0 () Int 0)
(define-fun r1_0 () Bool true)
(declare-fun i3_0 () Int)
(define-fun p0_0 () Bool (or (or r1_0 (= r0_0 1)) (not r1_0)))
(define-fun a_0 () Bool (and (<= 0 i3_0) (< i3_0 2)))
(assert (not (=> a_0 p0_0)))
(check-sat)
(reset)
; Step: after 1 good steps, the next is good.
(set-logic QF_LIA)
(declare-fun r0_0 () Int)
(declare-fun r1_0 () Bool)
(declare-fun i3_0 () Int)
(define-fun p0_0 () Bool (or (or r1_0 (= r0_0 1)) (not r1_0)))
(define-fun a_0 () Bool (and (<= 0 i3_0) (< i3_0 2)))
(declare-fun r0_1 () Int)
(declare-fun r1_1 () Bool)
(assert (= r0_1 i3_0))
(assert (= r1_1 false))
(declare-fun i3_1 () Int)
(define-fun p0_1 () Bool (or (or r1_1 (= r0_1 1)) (not r1_1)))
(define-fun a_1 () Bool (and (<= 0 i3_1) (< i3_1 2)))
(assert (and a_0 (=> a_0 p0_0)))
(assert (or (not (= r0_0 r0_1)) (not (= r1_0 r1_1))))
(assert (not (=> a_1 p0_1)))
(check-sat)
(reset)
