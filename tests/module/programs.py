"""Small programs, each of which takes another way through the translation into machines."""

_SUM = "node sum(x: int) returns (y: int); let y = x + (0 fby y); tel\n"
_DELAY = "node delay(x: int) returns (y: int); let y = 0 fby x; tel\n"
_POINT = "type point = struct { x: int; y: real };\n"

PROGRAMS = {
    "arrow on an array": "node n(x: int) returns (y: int^3); let y = 2^3 -> x^3; tel",
    "ring buffer": """node n(x: int) returns (old, total: int); var buf, before: int^6; i: int;
        let i = 0 -> (pre i + 1) mod 6; before = 0^6 -> pre buf; buf = before[i := x];
        old = before[i]; total = red<<+; 6>>(0, buf); tel""",
    "index out of range": """node n(a: real^3; i, j: int) returns (y: real; b: real^3);
        let y = a[i]; b = a[j div i := y]; tel""",
    "update of a field in a cell": _POINT
    + "node n(p: point^2; i: int) returns (q: point^2); let q = p[pre i := p[0]{x := i}]; tel",
    "matrix": """function row(a: int^2^3; i: int) returns (r: int^2); let r = a[i]; tel
        node n(x: int; i: int) returns (r: int^2); var m: int^2^3;
        let m = [[x, 1], x^2, 0^2 fby r]; r = row(m, i); tel""",
    "recurrence upwards": "node n(a: int^5) returns (s: int^5); let s[0] = a[0]; s[1..4] = s[0..3] + a[1..4]; tel",
    "recurrence downwards": "node n(a: int^5) returns (s: int^5); let s[0..3] = s[1..4] - a[0..3]; s[4] = a[4]; tel",
    "recurrence from both ends": """node n(a: int^4) returns (s: int^4);
        let s[0..3] = [a[0], s[3] + a[1], s[1] + s[0], a[3]] + a; tel""",
    "reversal": "node n(a: int^5) returns (b: int^5; c: int^3); let b = a[4..0 step -1]; c = b[0..4 step 2]; tel",
    "indexed equation": """node n(x: int^4) returns (a, b: int^4);
        let a[i] = if i = 0 then x[0] else a[i - 1] + x[i]; b[i] = i -> pre b[i] + pre a[i]; tel""",
    "instances in a loop": _SUM
    + """node n(a: int^4; r: bool) returns (y: int^4); let reset y = map<<sum; 4>>(a); every r; tel""",
    "array as accumulator": """function turn(a: int^3; x: int) returns (b: int^3); let b = [a[2] + x, a[0], a[1]]; tel
        node n(x: int^4) returns (y: int^3); let y = red<<turn; 4>>([1, 2, 3], x); tel""",
    "final total read in its own loop": """function f(a, x, t: int) returns (b, y: int); let b = a + x; y = t - x; tel
        node n(x: int^3) returns (t: int; y: int^3); let (t, y) = fillred<<f; 3>>(0, x, t^3); tel""",
    "delay of an accumulator, under feedback": """node f(acc, x: int) returns (o, y: int);
        let o = acc + 1; y = 0 fby acc; tel
        node n(x: int) returns (o: int; y: int^3); let o, y = fillred<<f; 3>>(x, y); tel""",
    "nil that only one caller shows": """function id(x: int) returns (y: int); let y = x; tel
        function g(x: int) returns (o: int); let o = id(x); tel
        node n(x: int) returns (a, b: int); let a = 0 -> g(pre x); b = id(pre x); tel""",
    "rows of a matrix": """function f(m: int^2^2) returns (r: int^2^2); let r = [m[1], m[0]]; tel
        const remainder = [1, 2]; const defined = 3;
        node n(m: int^2^4) returns (r: int^2^2; k: int); let r = f(m[2..3]); k = remainder[m[0][0]] + defined; tel""",
    "feedback through a delay": _SUM + _DELAY + "node n(x: int) returns (y: int); let y = sum(x - delay(y)); tel",
    "feedback through a loop of delays": _DELAY
    + "node n(x: int^3) returns (y: int^3); let y = x + map<<delay; 3>>(y[1..2] | [y[0]]); tel",
    "feedback between fields": _POINT
    + """function f(p: point) returns (q: point); let q = point { x = p.x + 1; y = p.y * 2.0 }; tel
        node n(x: int) returns (q: point); let q = f(point { x = x; y = real(q.x) }); tel""",
    "clocks": _SUM
    + """node n(c, d: bool; x: int) returns (y: int; z: int when c); var e: bool when c;
        let e = d when c; z = merge(e; sum((x when c) when e); 0 when not e); y = current z; tel""",
    "condact": _SUM + "node n(c: bool; x: int) returns (y: int); let y = condact(c, sum(x), 7); tel",
    "restart while idle": _SUM
    + """node n(c, r: bool; x: int) returns (y: int);
        let reset y = merge(c; sum(x when c); -1 when not c); every r; tel""",
    "nested automata": _SUM
    + """node n(a, b: bool; x: int) returns (y: int); let last y = 0;
        automaton state A do y = sum(x); unless a then B(x) until b continue C
        state B(k: int) do automaton state P do y = k; until b then Q state Q do y = last y + sum(1); end;
        until a then A
        state C do until a continue A end; tel""",
    "timer that a transition ends": """node n(go, stop: bool) returns (t: int); let automaton
        state Idle do t = 0; until go then Wait
        state Wait do t = 0 -> pre t + 1; unless stop then Idle until t >= 5 then Wait end; tel""",
    "timer that is resumed": """node n(go: bool) returns (t: int); let automaton
        state Idle do t = 0; until go continue Wait
        state Wait do t = 0 -> pre t + 100; until t >= 100 then Idle end; tel""",
    "cast of a bounded real": """node n(x: real) returns (k: int);
        let k = floor((if x < 0.0 then 0.0 else if x > 1.0 then 1.0 else x) * 4200.0); tel""",
    "blocks that define some cells": """node n(c: bool; x: int) returns (y: int^3);
        let y[0] = x; if c then y[1] = y[0] + 1; y[2] = 5; else y[1] = 2; fi tel""",
    "frame": """node n(c: bool; x: int) returns (y, z: int);
        let frame (y, z) y = 0; let if c then y = pre y + x; z = x; fi tel tel""",
    "nil through a call": _DELAY
    + "node n(x, d: int) returns (y, z: int); let y = delay(x div d); z = 0 -> delay(pre x); tel",
    "nil that is settled": """node n(a: bool; x: real) returns (p, q, r: bool; k: int);
        let p = a and pre a; q = pre a or a; r = #(a, pre a, x > 0.0); k = floor(1.0 / x); tel""",
    "machine integers": """node n(a: int8; b: uint16; c: uint64; k: int)
        returns (w: int8; x: uint16; y: uint64; z: int);
        let w = (a * a - int8(k)) div (a rsh 2); x = (b * b) lsh k; y = -c mod uint64(b); z = int(a) + int(b); tel""",
    "maths": """extern function pow(x, y: real) returns (z: real); extern function cbrt(x: real) returns (z: real);
        node n(x: real) returns (y: real); let y = pow(x, 2.0) + cbrt(27.0); tel""",
    "quantifiers": """node n(a: int^6; b: int^6) returns (sorted, same: bool);
        let sorted = forall (i: int) 0 <= i and i < 5 => a[i] <= a[i + 1]; same = a = b; tel""",
    "assertions": """node f(x: int) returns (y: int); let assert x > pre x; y = x; tel
        node n(x: int) returns (y: int); let y = f(x); tel""",
    "assertion about an output, under a contract": """node low(x: int) returns (ok: bool);
        let assert x < 2; ok = true; tel
        node n(x: int) returns (y: int); (*@contract guarantee low(y); assume x > y; *) let y = x + 1; tel""",
    "names that C has": """type class = enum { NULL, NAN }; const M_PI = 3.0; const x = 2;
        node floor(self, status: real) returns (out: real); var int32_t: real;
        let int32_t = self * M_PI; out = int32_t + status; tel
        node n(new, errno: real; i386: class) returns (double: real; this: bool; EOF: int);
        let double = new + errno * M_PI; this = i386 = NAN; EOF = x; tel""",
}
