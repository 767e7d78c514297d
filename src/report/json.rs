//! The parts that all JSON output shares. Keys may be added, but none is ever changed or removed.

use std::io::{self, Write};

use mc::{Answer, Size, StateAnswer, Value};
use serde::ser::{Serialize, SerializeMap, Serializer};

/// The version of the layout.
const FORMAT: u32 = 1;

/// A JSON value whose objects keep their order and whose numbers may be infinite or very large.
pub(crate) enum Json<'a> {
    Null,
    Bool(bool),
    Whole(i128),
    Real(f64),
    Text(String),
    List(Vec<Json<'a>>),
    Object(Vec<(&'a str, Json<'a>)>),
    /// Millions of states are written without being copied first.
    States(&'a [StateAnswer]),
}

/// An object with these keys and values, each of which converts into [`Json`].
macro_rules! object {
    ($($key:literal: $value:expr),* $(,)?) => {
        $crate::report::json::Json::Object(vec![$(($key, $value.into())),*])
    };
}
pub(crate) use object;

impl<'a> Json<'a> {
    pub fn list<T: Into<Self>>(items: impl IntoIterator<Item = T>) -> Self {
        Json::List(items.into_iter().map(Into::into).collect())
    }

    /// This object, followed by the keys of `more`.
    #[must_use]
    pub fn and(mut self, more: Self) -> Self {
        if let (Json::Object(entries), Json::Object(more)) = (&mut self, more) {
            entries.extend(more);
        }
        self
    }

    /// Writes this object as a whole document, with the version in front.
    pub fn write(self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *out, &object! {"format": FORMAT}.and(self))?;
        writeln!(out)
    }
}

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Json::Null => out.serialize_none(),
            Json::Bool(truth) => out.serialize_bool(*truth),
            Json::Whole(number) => out.serialize_i128(*number),
            Json::Real(number) if number.is_infinite() => out.collect_str(number),
            Json::Real(number) => out.serialize_f64(*number + 0.0),
            Json::Text(text) => out.serialize_str(text),
            Json::List(items) => out.collect_seq(items),
            Json::States(states) => out.collect_seq(states.iter().map(Json::from)),
            Json::Object(entries) => {
                let mut map = out.serialize_map(Some(entries.len()))?;
                entries.iter().try_for_each(|(key, value)| map.serialize_entry(key, value))?;
                map.end()
            }
        }
    }
}

macro_rules! conversions {
    ($($from:ty => |$item:ident| $json:expr;)*) => {$(
        impl<'a> From<$from> for Json<'a> {
            fn from($item: $from) -> Self {
                $json
            }
        }
    )*};
}

conversions! {
    bool => |truth| Json::Bool(truth);
    i64 => |number| Json::Whole(number.into());
    u32 => |number| Json::Whole(number.into());
    u64 => |number| Json::Whole(number.into());
    usize => |number| Json::Whole(number as i128);
    u128 => |number| number.try_into().map_or(Json::Real(number as f64), Json::Whole);
    f64 => |number| Json::Real(number);
    &str => |text| Json::Text(text.to_owned());
    &String => |text| Json::Text(text.clone());
    mc::Verdict => |verdict| Json::Text(verdict.to_string());
    mc::ErrorKind => |kind| Json::Text(kind.to_string());
    Size => |size| {
        let json = object! {"states": size.states, "transitions": size.transitions};
        if size.count == mc::StateCount::Infinite { json.and(object! {"infinite": true}) } else { json }
    };
    Value => |value| match value {
        Value::Bool(truth) => Json::Bool(truth),
        Value::Int(number) => Json::Whole(number.into()),
        _ => Json::Real(value.real()),
    };
    &'a Vec<(String, Value)> => |constants| {
        Json::Object(constants.iter().map(|(name, value)| (name.as_str(), (*value).into())).collect())
    };
    &StateAnswer => |state| object! {
        "name": &state.name, "value": state.value, "error": state.error, "verdict": state.verdict,
    };
}

impl<'a, T: Into<Json<'a>>> From<Option<T>> for Json<'a> {
    fn from(item: Option<T>) -> Self {
        item.map_or(Json::Null, Into::into)
    }
}

impl<'a> From<&'a Answer> for Json<'a> {
    fn from(answer: &'a Answer) -> Self {
        let mut json = object! {
            "name": answer.name.as_ref(),
            "formula": &answer.formula,
            "verdict": answer.verdict,
            "value": answer.value,
            "error": answer.error,
            "error_kind": answer.error_kind,
            "engine": &answer.engine,
            "seconds": answer.seconds,
        };
        if let Some((least, greatest)) = answer.range {
            json = json.and(object! {"range": Json::list([least, greatest])});
        }
        if let Some(states) = answer.truncated_to {
            json = json.and(object! {"truncated_to": states});
        }
        if !answer.scheduler.is_empty() {
            let decisions = answer.scheduler.iter();
            let list = decisions
                .map(|it| object! {"state": &it.state, "from": it.from, "from_reward": it.from_reward, "choice": &it.choice});
            json = json.and(object! {"scheduler": Json::list(list)});
        }
        match &answer.states[..] {
            [] => json,
            states => json.and(object! {"states": Json::States(states)}),
        }
    }
}
