//! One run reports every faulty statement, and none of their consequences.

use mc_models::error::Cause;

use crate::gspn::tests::read_as;

/// Asserts that there is one error for each line of `text` that ends in `// !`, and no other.
#[track_caller]
fn assert_reports_marked(extension: &str, text: &str) {
    let marked = (1..).zip(text.lines()).filter(|(_, line)| line.ends_with("// !"));
    let marked: Vec<usize> = marked.map(|(number, _)| number).collect();
    for line_end in ["\n", "\r\n"] {
        let error = read_as(extension, &text.replace('\n', line_end)).unwrap_err();
        let places = error.diagnostics().iter().map(|one| (one.source.as_ref(), one.span));
        let mut lines: Vec<usize> =
            places.map(|(source, span)| source.unwrap().position(span.unwrap().start).0).collect();
        lines.sort();
        assert_eq!((lines, error.cause()), (marked.clone(), Cause::Input), "{error}");
    }
}

#[test]
fn prism() {
    let syntax = "ctmc
const int N = ; // !
module a
  x : [0..N init 0; // !
  y [0..1]; // !
  [go] (x > 0 -> 1 : // !
      (x'=0);
  [go] x = 0 -> $ : (x'=1); // !
  [] y = 0 -> (y'=1)
  [] y = 1 -> (y'=0); // !
endmodule
modul b // !
  z : bool;
endmodule
module c z : bool endmodule // !
label \"full\" = x = N;
rewards
  x > 0 1; // !
  [go] true : 2;
  true : ; // !
endrewards";
    assert_reports_marked("prism", syntax);
    let names = "ctmc
const int N = M; // !
const int K = N + 1;
const double r; // !
formula full = x = K;
module a
  x : [0..K];
  y : [3..1]; // !
  [go] x < K -> r : (x'=x+1);
  [stop] z > 0 -> (y'=0); // !
endmodule
module b
  w : bool;
  [] w -> (x'=0); // !
endmodule
label \"odd\" = x + 1; // !
rewards
  [stop] full : 1;
  \"odd\" : 1;
  true : cost; // !
endrewards";
    assert_reports_marked("prism", names);
}

#[test]
fn mrm() {
    let syntax = "const r = 1 +  // !
initial b
state a reward 1
state b reward // !
a -> b rate r
b -> a rat 2 // !
b -> \"a rate 2 // !";
    assert_reports_marked("mrm", syntax);
    let names = "const r = q // !
variables x
initial c // !
state a values 1, 2 // !
state b values 1
state b values 2 // !
a -> b rate r
a -> d rate 1 // !
b -> a rate -1 // !";
    assert_reports_marked("mrm", names);
}

#[test]
fn gspn() {
    let syntax = "place a = , b // !
timed t: a - b // !
  rate 2
timed u: b -> a // !
plaec c // !
immediate v: b -> a rate 1 // !";
    assert_reports_marked("gspn", syntax);
    let names = "const n = m // !
place a = n, b
place c = -1 // !
label busy = d > 0 // !
label idle = !busy
timed t: a -> e rate 1 // !
timed u: b -> c rate speed // !
impulse cost = 1 on t, u
reward power = f // !";
    assert_reports_marked("gspn", names);
}

#[test]
fn lares() {
    let syntax = "Behavior B {
  State up,
  , down // !
  Transitions from up
    -> down, delay exponential * // !
    -> up, weight 1
}
Module M( { // !
  Condition c = true
}
System S : B {
  Behavior C { State } // !
  Condition a = (B.up & | B.down) // !
  B.up guards sync {B.<x>, } // !
  expand (i in {1..2}) {
    Instance of M // !
  }
  Condition b = B.down
}";
    assert_reports_marked("lares", syntax);
    assert_reports_marked("lares", "System S {\n  Condition a = = // !\n  Condition b = c // !");
}

#[test]
fn spa() {
    let syntax = "const n = ; // !
P := (a, 1); Q +
     (b 2); Q + // !
     Q
Q := (c, 1); P
System := P |[a]| 2 // !
label x = ; // !";
    assert_reports_marked("spa", syntax);
    let names = "const n = m; // !
P(i [n]) := (a, n); Q // !
R := (a, r); R // !
System := P |[a]| R // !";
    assert_reports_marked("spa", names);
}

#[test]
fn mfm() {
    let syntax = "var x: 0.. // !
net N(a b) // !
  place p = // !
end
algebra A
  P := (a); P // !
end
chart C
  state a, b
  a -> rate 1 // !
  b -> a // !
end
system N | A C // !";
    assert_reports_marked("mfm", syntax);
    let names = "var x: 0..n // !
net N
  place p = 1
  timed t: p -> x rate 1
  timed u: q -> p rate 1 // !
end
chart C
  state a, b
  a -> c rate 1 // !
  b -> a rate r // !
end
system 3 * N | C | D // !";
    assert_reports_marked("mfm", names);
}

#[test]
fn mioa() {
    let syntax = "const N = * // !
ioimc A
  signature
    markovian fail = 1
  variables
    up : Bool true // !
    n : Int := 0
  transitions
    markovian fail
      precondition: up & & up // !
      effect: up := false
    markovian fail
      effect:
        n := ) // !
        up := true
label down = !A.up
label = 1 // !";
    assert_reports_marked("mioa", syntax);
}

#[test]
fn arcade() {
    let syntax = "const r = * // !
COMPONNT: a // !
  , b
TIME-TO-FAILURE: exp(1)
TIME-TO-REPIAR: exp(1) // !";
    assert_reports_marked("arcade", syntax);
    let values = "COMPONENT: a
TIME-TO-FAILURE: exp 1 // !
TIME-TO-REPAIR: exp(1)
REPAIR UNIT: r
COMPONENTS: a, // !
SYSTEM DOWN: a and // !";
    assert_reports_marked("arcade", values);
}

#[test]
fn the_search_for_errors_ends() {
    let text = "state a\n".to_owned() + &"a -> b rate 1\n".repeat(10_000);
    assert_eq!(read_as("mrm", &text).unwrap_err().diagnostics().len(), 101);
}

/// Lowering goes on with faulty declarations, so it meets states that no valid model has.
#[test]
fn a_text_that_lacks_any_word_or_ends_there_has_its_errors_in_place() {
    let mut refused = 0;
    for (extension, text) in [
        ("mrm", include_str!("../../../../fuzz/seeds/mrm-all")),
        ("mfm", include_str!("../../../../fuzz/seeds/mfm-all")),
        ("spa", include_str!("../../../../fuzz/seeds/spa-compositions")),
        ("lares", include_str!("../../../../fuzz/seeds/lares-spellings")),
    ] {
        let blanks: Vec<usize> = text.match_indices([' ', '\n']).map(|(at, _)| at).collect();
        for word in blanks.windows(2) {
            for rest in ["", &text[word[1]..]] {
                let edited = format!("{}{rest}", &text[..word[0]]);
                let Err(error) = read_as(extension, &edited) else { continue };
                let mut spans = error.diagnostics().iter().filter_map(|one| one.span);
                assert!(spans.all(|span| edited.is_char_boundary(span.start)), "{edited}");
                refused += 1;
            }
        }
    }
    assert!(refused > 500, "{refused}");
}
