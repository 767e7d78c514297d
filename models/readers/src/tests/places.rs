//! What readers tell about a text besides its model.

use mc_models::network::Scope;
use mc_models::syntax::{Source, Span};

use crate::gspn::tests::read_as;
use crate::{Form, Model};

fn scope(model: &Model) -> &Scope {
    match &model.form {
        Form::Network(network) => &network.scope,
        Form::Chain(chain) => &chain.labelling.scope,
        Form::Automaton(automaton) => &automaton.labelling.scope,
    }
}

#[test]
fn names_keep_the_place_of_their_definition() {
    // `@` stands before the definition of the name, and then before that of the label.
    for (extension, text, name, label) in [
        ("sm", "ctmc module m @x: bool; [] x -> true; endmodule label @\"x\" = x;", "x", "x"),
        ("mrm", "variables @x\nstate a values 1 labels @l\nstate b values 2 labels l", "x", "l"),
        ("gspn", "timed t: p -> rate 1\nplace @p\nlabel @l = p > 0", "p", "l"),
        ("spa", "P(@n [1]) := (a, 1); P(n) label @l = n > 0", "P.n", "l"),
        ("lares", "System S(@k=1) : B {} Behavior B { State a, @b }", "k", "B.b"),
        ("mfm", "chart C\nvar @n\nstate @a.b\nend\nsystem 2 * C", "C[2].n", "C[1].a"),
    ] {
        let model = read_as(extension, &text.replace('@', " ")).unwrap();
        let found = [scope(&model).places[name].start, scope(&model).label_places[label].start];
        let expected: Vec<usize> = text.match_indices('@').map(|(at, _)| at + 1).collect();
        assert_eq!(found[..], expected, "{text}");
    }
}

#[test]
fn measures_keep_their_place() {
    const MIOA: &str = "ioimc A variables x: Bool := true transitions measure m = “S=?[true]”";
    for (extension, text, formula) in [
        ("gspn", "place p\nmeasure m = S=?[p>0] # idle", Some("S=?[p>0]")),
        ("spa", "P := stop measure m = S=?[P];", Some("S=?[P]")),
        ("spa", "P := stop statemeasure m P", None),
        ("mioa", MIOA, Some("S=?[true]")),
        ("lares", "Behavior B {State a} System S : B {Probability m = SteadyState(B.a)}", None),
    ] {
        let measure = read_as(extension, text).unwrap().measures.remove(0);
        let slice = |span: Span| &text[span.start..span.end];
        assert_eq!((slice(measure.span), measure.written.map(slice)), ("m", formula));
    }
}

#[test]
fn constants_that_only_formulas_use_are_known() {
    const PRISM: &str = "ctmc const T = 1; const a = 1; const b = a; const c = 2; // T is a time
        module m x: [0..b]; endmodule module n = m [x=y, b=c] endmodule";
    for (extension, text, unused) in [
        ("sm", PRISM, &["T"][..]),
        ("mrm", "const T = 1\nconst \"a.b\" = 2\nstate s\ns -> s rate a.b", &["T"]),
        ("gspn", "const T = 1\nconst n = 2\nplace p = n\nmeasure m = P=?[F<=T p=0]", &["T"]),
        ("spa", "const T = 1 const r = 2 const n = 3 P(i [n]) := (a, r); P(i)", &["T"]),
        // With another `n`, the model would use `r`.
        ("mfm", "const n = 0\nconst r = 1\nnet N\nplace p = r\nend\nsystem n * N", &[]),
    ] {
        assert_eq!(read_as(extension, text).unwrap().unused, unused, "{text}");
    }
}

#[test]
fn offsets_lead_back_to_the_text_as_it_was_given() {
    let given = "é\r\n\r\nb\rc\n\té x\r\n";
    let source = Source::new("text", given);
    let places = [('é', (1, 1)), ('b', (3, 1)), ('c', (4, 1)), ('x', (5, 4))];
    for (letter, position) in places {
        let offset = source.text().find(letter).unwrap();
        assert_eq!(source.position(offset), position);
        assert_eq!(source.original_offset(offset), given.find(letter).unwrap());
    }
    assert_eq!(source.original_offset("é".len()), given.find('\r').unwrap());
    assert_eq!(source.original_offset(source.text().len()), given.len());
}

#[test]
fn a_suggestion_is_data() {
    let error = read_as("gspn", "place queue\nlabel l = qeue > 0").unwrap_err();
    assert_eq!(error.diagnostics()[0].suggestion.as_deref(), Some("queue"));
}
