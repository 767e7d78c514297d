//! The values of the state variables, which are packed bit by bit.

use mc_models::budget::Budget;
use mc_models::chain::Valuations;
use mc_models::error::Result;
use mc_models::network::{Domain, Variable};
use serde_json::Value;

use super::INDEX;
use super::archive::Archive;
use crate::listing::{BYTES_PER_VALUE, pack};

const MEMBER: &str = "valuations/states/valuations.bin";

/// Where a variable lies in the bits of a state.
struct Field {
    variable: Variable,
    start: usize,
    bits: usize,
    is_signed: bool,
    offset: i64,
}

/// The Booleans and whole numbers of 32 bits among the variables that the index describes.
pub fn read(
    archive: &Archive,
    described: &Value,
    states: usize,
    budget: &Budget,
) -> Result<Option<Valuations>> {
    let file = archive.file();
    let entries = match described["classes"].as_array().map(Vec::as_slice) {
        None | Some([]) => return Ok(None),
        Some([class]) if archive.get(MEMBER).is_some() => class["variables"].as_array(),
        Some(_) => {
            budget.warn(format!("the states of {file} do not share their variables; none is read"));
            return Ok(None);
        }
    };
    let (mut fields, mut start) = (Vec::new(), 0);
    for entry in entries.into_iter().flatten() {
        let ty = if entry["type"].is_string() { entry } else { &entry["type"] };
        let kind = ty["type"].as_str().unwrap_or_default();
        let usual = match kind {
            "bool" => 1,
            "rational" => 128,
            _ => 64,
        };
        let bits = entry["padding"].as_u64().or(ty["size"].as_u64()).unwrap_or(usual);
        let bits =
            u32::try_from(bits).map_err(|_| archive.error(INDEX, "a variable is too wide"))?;
        let (bits, is_optional) = (bits as usize, entry["is-optional"] == true);
        match entry["name"].as_str() {
            Some(name)
                if matches!(
                    (kind, bits, is_optional),
                    ("bool" | "int" | "uint", 1..=64, false)
                ) =>
            {
                let domain = if kind == "bool" { Domain::Bool } else { Domain::Integer };
                let (variable, offset) = (Variable::new(name, domain), entry["offset"].as_i64());
                fields.push(Field {
                    variable,
                    start,
                    bits,
                    is_signed: kind == "int",
                    offset: offset.unwrap_or(0),
                });
            }
            Some(name) => budget.warn(left_out(name, file)),
            None => {}
        }
        start += bits + usize::from(is_optional);
    }
    let width = start.div_ceil(8);
    let rows = archive.array(MEMBER, states, width)?.chunks(width.max(1));
    budget.reserve("reading the states", BYTES_PER_VALUE * states as f64 * fields.len() as f64)?;
    fields.retain(|field| {
        let fits = field.bits < 31 && field.offset == 0
            || rows.clone().all(|row| field.value(row).is_some());
        if !fits {
            budget.warn(left_out(&field.variable.name, file));
        }
        fits
    });
    let values: Vec<i32> =
        rows.flat_map(|row| fields.iter().flat_map(move |field| field.value(row))).collect();
    Ok(pack(fields.into_iter().map(|field| field.variable).collect(), &values))
}

fn left_out(name: &str, file: &str) -> String {
    format!("the variable `{name}` of {file} is not read: it is no Boolean or 32-bit whole number")
}

impl Field {
    fn value(&self, row: &[u8]) -> Option<i32> {
        let bytes = &row[self.start / 8..(self.start + self.bits).div_ceil(8)];
        let word = bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u128::from(byte));
        let spare = u128::BITS as usize - self.bits;
        let top = word >> (self.start % 8) << spare;
        let value = if self.is_signed { top as i128 >> spare } else { (top >> spare) as i128 };
        match self.variable.domain {
            Domain::Bool => Some(i32::from(value != 0)),
            _ => (value + i128::from(self.offset)).try_into().ok(),
        }
    }
}
