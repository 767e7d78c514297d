use mc_models::chain::{Initial, Mrm, Needs, Transition};
use mc_models::network::Value;

use super::*;

fn read_with(text: &str, reading: &Reading) -> Result<Mrm> {
    let source = Source::new("test.sm", text);
    let model = read(&source, reading).map_err(|error| error.within(&source))?;
    model.form.into_chain(&Needs::everything(), &reading.budget)
}

fn chain(text: &str) -> Mrm {
    read_with(text, &Reading::default()).unwrap()
}

/// The transitions of the first state, as `action rate target`.
fn first_moves(chain: &Mrm) -> Vec<String> {
    let describe = |one: &Transition| {
        let action = chain.actions.get(one.action.index()).map_or("-", String::as_str);
        format!("{action} {} {}", one.rate, chain.labelling.name(one.target as usize))
    };
    let mut moves: Vec<_> =
        chain.transitions.as_ref().unwrap().of(0).iter().map(describe).collect();
    moves.sort();
    moves
}

#[test]
fn commands_have_branches_default_rates_and_empty_updates() {
    let chain = chain(
        "stochastic const rate = 2; rate r = rate^2; const bool fast = true; global g : bool;
         module m x : [-1..3] init 0; n : int;
           [] x=0 -> (r) : (x'=x<1 ? 1 : 2) + fast ? 0.5 : 9 : (x'=-1) & (g'=!g) + 0 : (x'=3);
           [a] x=0 -> (n'=func(max, -7, -8)) & (x'=4/2);
           [b] x=0 -> true;
         endmodule",
    );
    let expected = [
        "- 0.5 (g=true,x=-1,n=0)",
        "- 4 (g=false,x=1,n=0)",
        "a 1 (g=false,x=2,n=-7)",
        "b 1 (g=false,x=0,n=0)",
    ];
    assert_eq!(first_moves(&chain), expected);
}

#[test]
fn copies_rename_inside_formulas_and_all_names_at_once() {
    let chain = chain(
        "ctmc formula speed = base + gap; formula gap = y - x; const base = 10; const other = 20;
         module c = b [y=z, second=third] endmodule
         module a x : [0..base] init base/10; [first] x<base/2 -> speed : (x'=base); endmodule
         module b = a [x=y, y=x, base=other, first=second] endmodule",
    );
    let expected =
        ["first 11 (z=2,x=10,y=2)", "second 19 (z=2,x=1,y=20)", "third 19 (z=20,x=1,y=2)"];
    assert_eq!(first_moves(&chain), expected);
}

#[test]
fn systems_synchronise_hide_and_rename() {
    let modules = "ctmc module A x : [0..1]; [a] x=0 -> 2 : (x'=1); endmodule
        module B y : [0..1]; [a] y=0 -> 3 : (y'=1); [b] y=0 -> 5 : true; endmodule
        module C z : [0..1]; [a] z=0 -> 7 : (z'=1); endmodule";
    let b = "b 5 (x=0,y=0,z=0)";
    for (system, expected) in [
        ("", &["a 42 (x=1,y=1,z=1)", b][..]),
        ("system A || B ||| C endsystem", &["a 14 (x=1,y=0,z=1)", "a 6 (x=1,y=1,z=0)", b]),
        ("system (A |[a,b]| B) ||| C endsystem", &["a 6 (x=1,y=1,z=0)", "a 7 (x=0,y=0,z=1)"]),
        ("system (A || B)/{a} || C endsystem", &["- 6 (x=1,y=1,z=0)", "a 7 (x=0,y=0,z=1)", b]),
        (
            "system A || B{a<-b,b<-a} || C{a<-b} endsystem",
            &["a 10 (x=1,y=0,z=0)", "b 21 (x=0,y=1,z=1)"],
        ),
        (
            r#"system "two" A || C endsystem system "two" || B endsystem"#,
            &["a 42 (x=1,y=1,z=1)", b],
        ),
    ] {
        assert_eq!(first_moves(&chain(&format!("{modules} {system}"))), expected, "{system}");
    }
}

#[test]
fn rewards_add_up_and_are_judged_in_the_state_that_is_left() {
    let chain = chain(
        r#"ctmc module m x : [0..1]; [go] x=0 -> 2 : (x'=1); [] x=1 -> 3 : (x'=0); endmodule
           label "on" = x=1;
           rewards true : 1; "on" : 1/x; [go] x=0 : 5; [go] true : 1; [] x=1 : -1; endrewards
           rewards "none" endrewards"#,
    );
    assert_eq!(chain.rewards[0].rates, [1.0, 2.0]);
    assert_eq!(chain.rewards[0].impulses.as_ref().unwrap().flow, [12.0, -3.0]);
    assert_eq!((chain.rewards[1].name.as_str(), chain.rewards[1].flow()), ("none", vec![0.0; 2]));
}

#[test]
fn an_init_block_and_given_constants_choose_the_start() {
    let constants = [("N".to_owned(), Value::Real(3.0))].into();
    let text = "ctmc const int N = 1; module m x : [0..9]; endmodule init x<N endinit";
    let chain = read_with(text, &Reading { constants, ..Reading::default() }).unwrap();
    assert_eq!(chain.initial, Initial::AnyOf(vec![0, 1, 2]));
}

#[test]
fn other_model_types_are_refused_by_name() {
    for (text, expected) in [
        ("dtmc module m endmodule", "`dtmc` declares a discrete-time"),
        ("pta module m x : clock; invariant x<1 endinvariant endmodule", "`pta`"),
        ("module m endmodule", "no type"),
    ] {
        let message = read_with(text, &Reading::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (text, expected) in [
        ("const int a; const double b;", "Options::constants b="),
        ("const int a = 0.5;", "2:11: the constant `a` must be a whole number, not 0.5"),
        ("const a = x;", "depends on the state"),
        ("formula f = g; formula g = f;", "in terms of itself"),
        ("global x : bool;", "`x` is declared twice"),
        ("global y : [2..1];", "[2..1] is empty"),
        ("global y : [0..1] init 2;", "2 is outside"),
        ("global y : [2^31..2^32];", "32 bits"),
        (
            "module n [] true -> (x'=1); endmodule",
            "`n` cannot update `x`, which belongs to another",
        ),
        (
            "global y : bool; formula f = y; module n [] true -> (f'=true); endmodule",
            "not a variable",
        ),
        ("module n y : bool; [] true -> (y'=1); endmodule", "expected a condition"),
        ("module n y : bool; [] true -> (y'=y) & (y'=y); endmodule", "updated twice"),
        ("module n y : bool; [] true -> 0,5 : true; endmodule", "decimal comma"),
        ("module n y : bool; [] true -> 1 : (y=true); endmodule", "expected `'`"),
        ("module n y : bool; [] y -> true endmodule", "`;`"),
        ("module n y : [0..1]; [] true -> (y'=y+1); endmodule", "range [0..1], in state (x=0,y=1)"),
        ("module n = m [step=other] endmodule", "must rename the variable `x`"),
        ("module n = m [x=y, x=z] endmodule", "renamed twice"),
        ("module n = n [x=y] endmodule", "copy of itself"),
        ("rewards [stpe] true : 1; endrewards", "did you mean `step`"),
        ("system m || m endsystem", "`m` twice"),
        ("module n endmodule system m endsystem", "lacks the module `n`"),
        (r#"system "s" "s" endsystem"#, "contain itself"),
        ("global y : bool init true; init x=0 endinit", "no initial values"),
        ("init x=7 endinit", "no state satisfies"),
    ] {
        let model = format!("ctmc module m x : [0..1]; [step] x=0 -> (x'=1); endmodule\n{text}");
        let message = read_with(&model, &Reading::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}
