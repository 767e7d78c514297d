//! JANI: models with closed forms, faulty ones, and the way there and back of `mc export`.

mod export;
mod faults;
mod models;

use serde_json::{Value, json};

use crate::support::{self, Scratch, assert_near};

/// The JANI expression for `(op operand ...)`. Words that are no JSON are names.
fn e(text: &str) -> Value {
    let spaced = text.replace('(', " ( ").replace(')', " ) ");
    expression(&mut spaced.split_whitespace()).unwrap()
}

/// `None` at a closing bracket.
fn expression(words: &mut dyn Iterator<Item = &str>) -> Option<Value> {
    match words.next().unwrap() {
        ")" => return None,
        "(" => {}
        word => return Some(serde_json::from_str(word).unwrap_or_else(|_| json!(word))),
    }
    let op = words.next().unwrap();
    let parts: Vec<Value> = std::iter::from_fn(|| expression(words)).collect();
    let keys: &[&str] = match (op, parts.len()) {
        ("av", _) => return Some(json!({"op": op, "elements": parts})),
        ("call", _) => return Some(json!({"op": op, "function": parts[0], "args": parts[1..]})),
        ("ite", _) => &["if", "then", "else"],
        ("aa", _) => &["exp", "index"],
        ("ac", _) => &["var", "length", "exp"],
        ("nondet", _) => &["var", "exp"],
        ("filter", _) => &["fun", "values", "states"],
        (_, 1) => &["exp"],
        _ => &["left", "right"],
    };
    let mut object = json!({"op": op});
    keys.iter().zip(parts).for_each(|(key, part)| object[key] = part);
    Some(object)
}

/// `object` with the members of `more`.
fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

fn range(high: i64) -> Value {
    json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high})
}

fn variable(name: &str, ty: Value, initial: &str) -> Value {
    json!({"name": name, "type": ty, "initial-value": e(initial)})
}

fn transient(name: &str, ty: &str, initial: &str) -> Value {
    with(variable(name, json!(ty), initial), json!({"transient": true}))
}

/// From `x := value; y := value @ index`.
fn assignments(text: &str) -> Vec<Value> {
    let read = |one: &str| {
        let (target, rest) = one.split_once(":=").unwrap();
        let (value, index) = rest.split_once('@').unwrap_or((rest, "0"));
        json!({"ref": e(target), "value": e(value), "index": e(index)})
    };
    text.split_terminator(';').map(read).collect()
}

/// An edge from the location `l` to itself, with probabilities and assignments. The `action` and the
/// `rate` may be empty.
fn edge(action: &str, guard: &str, rate: &str, destinations: &[(&str, &str)]) -> Value {
    let destination = |(probability, text): &(&str, &str)| json!({"location": "l", "probability": {"exp": e(probability)}, "assignments": assignments(text)});
    let destinations: Vec<Value> = destinations.iter().map(destination).collect();
    let mut edge =
        json!({"location": "l", "guard": {"exp": e(guard)}, "destinations": destinations});
    if !action.is_empty() {
        edge["action"] = json!(action);
    }
    if !rate.is_empty() {
        edge["rate"] = json!({"exp": e(rate)});
    }
    edge
}

fn automaton(name: &str, edges: &[Value]) -> Value {
    json!({"name": name, "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges})
}

/// A model in which all `automata` synchronise on the action `a`.
fn model(ty: &str, variables: &[Value], automata: &[Value]) -> Value {
    let elements: Vec<_> = automata.iter().map(|it| json!({"automaton": it["name"]})).collect();
    let syncs = json!([{"synchronise": vec!["a"; automata.len()], "result": "a"}]);
    json!({
        "jani-version": 1, "name": "test", "type": ty, "actions": [{"name": "a"}],
        "variables": variables, "automata": automata,
        "system": {"elements": elements, "syncs": syncs},
    })
}

/// Writes `model` with a property `p0`, `p1`, ... for the initial value of each of `values`.
fn write(scratch: &Scratch, model: &Value, values: &[Value]) -> String {
    let property = |(index, values): (usize, &Value)| {
        let filter = with(e("(filter values 0 (initial))"), json!({"values": values}));
        json!({"name": format!("p{index}"), "expression": filter})
    };
    let properties: Vec<Value> = values.iter().enumerate().map(property).collect();
    scratch.file("model.jani", with(model.clone(), json!({"properties": properties})).to_string())
}

/// Asserts the value of each property; a condition has 1 or 0.
#[track_caller]
fn assert_values(model: &Value, cases: &[(Value, f64)]) {
    let (scratch, properties) =
        (Scratch::new(), Vec::from_iter(cases.iter().map(|it| it.0.clone())));
    let output = support::json(&[&write(&scratch, model, &properties)]);
    let results = output["results"].as_array().unwrap();
    assert_eq!(results.len(), cases.len());
    for (index, (result, &(_, expected))) in results.iter().zip(cases).enumerate() {
        assert_eq!(result["name"], format!("p{index}"));
        match result["verdict"].as_str() {
            Some(verdict) => {
                assert_eq!(verdict, if expected == 1.0 { "holds" } else { "fails" }, "{result}");
            }
            None => assert_near(result, expected, 2e-6 * expected.abs().max(1.0)),
        }
    }
}
