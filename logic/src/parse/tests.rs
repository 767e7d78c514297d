use mc_models::network::{Constants, Value};
use mc_models::syntax::ast::Kind;

use super::*;
use crate::formula::walk;
use crate::needs::needs;

fn parsed(text: &str) -> Result<Property> {
    formula(&Source::new("formula", text))
}

/// The tree without its places and without the difference between 5 and 5.0.
fn shape(formula: &Formula) -> String {
    let tree = format!("{formula:?}");
    let mut parts = tree.split("Span {");
    let first = parts.next().unwrap().to_owned();
    let rest = parts.map(|part| part.split_once('}').unwrap().1);
    rest.fold(first, |all, part| all + part).replace("Real(", "Int(").replace(".0)", ")")
}

#[test]
fn other_spellings_mean_the_same() {
    for (ours, theirs) in [
        ("P<0.2[a U[0,5][0,9] b]", "P{<0.2}[ a U[0,5][0,9] b ]"),
        ("S>0.5[a & b | c]", "S{>0.5}[ a && b || c ]"),
        ("P=?[true U[0,5] b]", "P=? [ F<=5 b ]"),
        ("Rmax{1}=?[S]", "R{1}max=?[LRA]"),
        ("Smin=?[b]", "LRAmin=?[b]"),
        ("P=?[F[3,3] b]", "P=?[F=3 b]"),
        ("P=?[F[0,T] (a & b)]", "P=?[F<=T(a & b)]"),
        ("P=?[F[0,5]{\"e\"}[0,9] b]", "P=?[F<=5,rew{“e”}≤9 b]"),
        ("!a & b | c => d", "((¬a ∧ b) ∨ c) ⇒ d"),
        ("filter(max, P=?[F b], a)", "P=?[F b {a}{max}]"),
        ("P=?[F<=0.5 x>-0.001]", "P=?[F<=.5 x>−1E−3];"),
    ] {
        assert_eq!(
            shape(&parsed(ours).unwrap().formula),
            shape(&parsed(theirs).unwrap().formula),
            "{theirs}"
        );
    }
}

#[test]
fn letters_of_operators_are_names_elsewhere() {
    for text in ["P>1 & S=2", "S>=p[up]", "P=?[R=1 U T>2]", "R{\"r\"}=?[F P1=0]"] {
        assert!(parsed(text).is_ok(), "{text}");
    }
}

#[test]
fn errors_name_place_and_cause() {
    let message = |text| parsed(text).unwrap_err().to_string();
    assert!(message("P<0.2[a U[1,5 b]").starts_with("formula:1:15: expected"));
    assert!(message("P<0,2[F a]").contains("decimal comma"));
    assert!(message("P=?[F a").contains("found the end"));
    assert!(message(&"(".repeat(200_000)).contains("nested more than"));
}

#[test]
fn every_faulty_property_is_reported() {
    let text = "const T = 1;\nP=?[F<=T (a]\nS=?[\n  b c\n]\nS=?[c]\nlabel \"x\" = $\nconst T = 2;";
    let source = Source::new("p.csl", text);
    let error = properties(&source, &mut Definitions::default()).unwrap_err();
    let lines = error.diagnostics().iter().map(|one| source.position(one.span.unwrap().start).0);
    assert_eq!(Vec::from_iter(lines), [7, 2, 4, 8], "{error}");
}

#[test]
fn a_fault_deep_inside_is_not_parsed_again_at_every_level() {
    for level in ["P>0[F(", "S>p[", "filter(max,", "P>0[a U ", "quantile(y,"] {
        assert!(parsed(&level.repeat(99)).is_err());
    }
}

#[test]
fn definitions_are_written_out() {
    let text = "const double T; const int K = N+1;\nlabel \"full\" = q=K;\n\"up\": S=?[\"up\"]\n\"late\": P=?[F<=T \"full\"];\n\"up\" > 0.5";
    let mut definitions = Definitions::default();
    let all = properties(&Source::new("p.csl", text), &mut definitions).unwrap();
    let given = Constants::from_iter([("T".to_owned(), Value::Int(2))]);
    let bound = |index: usize| shape(&definitions.bind(&all[index], &given).unwrap().formula);
    assert_eq!(bound(1), shape(&parsed("P=?[F<=2 q=N+1]").unwrap().formula));
    assert_eq!(bound(2), shape(&parsed("S=?[\"up\"] > 0.5").unwrap().formula));
    assert_eq!(all[1].text(), "P=?[F<=T \"full\"]");
    let missing = definitions.bind(&all[1], &Constants::new()).unwrap_err().to_string();
    assert!(
        missing.contains("p.csl:4:16") && missing.contains("Options::constants T="),
        "{missing}"
    );
}

#[test]
fn the_variable_of_a_quantile_hides_a_constant() {
    let text = "const T = 2; formula late = P>0.5[F<=T a]; quantile(min T, late) + T";
    let mut definitions = Definitions::default();
    let all = properties(&Source::new("p.csl", text), &mut definitions).unwrap();
    assert_eq!(
        shape(&definitions.bind(&all[0], &Constants::new()).unwrap().formula),
        shape(&parsed("quantile(min T, P>0.5[F<=T a]) + 2").unwrap().formula)
    );
}

#[test]
fn quantile_is_a_name_elsewhere() {
    let text = "const quantile = 2; P=?[F<=quantile(a)]; quantile>1\nquantile\n(a | b)";
    let all = properties(&Source::new("p.csl", text), &mut Definitions::default()).unwrap();
    assert_eq!(all.len(), 4);
    assert!(parsed("quantile(min, P>0.5[F<=min quantile])").is_ok());
}

#[test]
fn cyclic_and_exploding_definitions_are_refused() {
    let doubling: String = (0..40).map(|i| format!("formula f{} = f{i} + f{i};", i + 1)).collect();
    for (text, cause) in
        [("formula a = b; formula b = a; a".to_owned(), "itself"), (doubling + "f40", "limit")]
    {
        let mut definitions = Definitions::default();
        let all = properties(&Source::new("p.csl", text), &mut definitions).unwrap();
        assert!(
            definitions.bind(&all[0], &Constants::new()).unwrap_err().message().contains(cause)
        );
    }
}

#[test]
fn needs_come_from_all_levels() {
    let formula = parsed("P>0[a U R{\"x\"}<2[F P>0[F{\"y\"}<=1 b]]]").unwrap().formula;
    let found = needs([&formula], None);
    assert_eq!(found.rewards.unwrap(), ["x", "y"]);
    assert_eq!(found.names.unwrap(), ["a", "b"]);
    assert!(found.impulses);
    let mut operators = 0;
    walk(&formula, &mut |part| operators += usize::from(matches!(part.kind, Kind::Extension(_))));
    assert_eq!(operators, 3);
}
