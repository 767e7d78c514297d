//! Two models are compared up to lumping.

use mc_models::budget::Budget;
use mc_models::chain::lumping::{Comparison, compare};
use mc_models::chain::{Mrm, Needs};
use mc_models::syntax::Source;

use crate::{Reading, mrm, prism};

fn chain(text: &str) -> Mrm {
    let reading = Reading { needs: Needs::everything(), ..Reading::default() };
    let model = match text.starts_with("ctmc") {
        true => prism::read(&Source::new("test.sm", text), &reading),
        false => mrm::read(&Source::new("test.mrm", text.replace("; ", "\n")), &reading),
    };
    model.unwrap().form.into_chain(&reading.needs, &reading.budget).unwrap()
}

const PAIR: &str = r#"ctmc
    module a x : bool; [f] !x -> 0.1*3 : (x'=true); endmodule
    module b = a [x=y, f=g] endmodule
    system a ||| b{g<-f} endsystem
    label "down" = x & y; label "odd" = x;
    rewards "cost" x : 1; y : 1; [f] true : 5; endrewards"#;
const COUNTER: &str = "state two; state one reward 1; state down reward 2; \
    two -> one rate 0.6 action f impulse 5; one -> down rate 0.3 action f impulse 5";

#[test]
fn models_in_two_languages_are_compared_on_what_both_have() {
    let found = compare(&chain(PAIR), &chain(COUNTER), &Budget::default()).unwrap();
    let [labels, rewards, actions] = ["down", "cost", "f"].map(|name| vec![name.to_owned()]);
    assert_eq!(found, Comparison { labels, rewards, actions, classes: 3, difference: None });
}

#[test]
fn a_difference_is_traced_to_its_cause() {
    for (old, new, expected) in [
        (
            "rate 0.3",
            "rate 0.3000000001",
            "after `f`, the models can be in `(x=true,y=false)` and `one`",
        ),
        ("rate 0.3", "rate 0.3000000001", "at rate 0.3000000001, the first at rate 0.3"),
        ("reward 2", "reward 3", "there the first has the `cost` reward 2 and the second 3"),
        (
            "state two",
            "state two labels down",
            "start in `(x=false,y=false)` and `two`; there only the second",
        ),
        ("0.6 action f", "0.6 action h", "the first moves by `f`"),
        ("0.3 action f impulse 5", "0.3 action f impulse 4", "the `cost` impulse 5"),
        (
            "state two",
            "state two; initial two 0.25, one 0.75",
            "probability 1 in states that behave like",
        ),
        ("state two", "state two; down -> down rate 1", "after `f`, `f`"),
    ] {
        let other = chain(&COUNTER.replace(old, new));
        let reason = compare(&chain(PAIR), &other, &Budget::default()).unwrap().difference.unwrap();
        assert!(reason.contains(expected), "{new}: {reason}");
    }
}
