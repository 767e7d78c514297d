//! Values and types, and how a value is laid out as numbers in a state.

use std::sync::Arc;

use indexmap::IndexSet;
use mc_models::network::{self, Value};

/// A value of an enumeration, numbered from 1 across all of them.
pub type Symbol = i32;

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Plain(Value),
    Symbol(Symbol),
    Queue(Arc<[Datum]>),
    Array(Arc<(Range, Vec<Datum>)>),
    /// An index into [`Pool::terms`].
    Term(i32),
}

/// The values that an index can take.
#[derive(Clone, Debug, PartialEq)]
pub enum Range {
    Numbers(i32, i32),
    /// In ascending order.
    Symbols(Arc<[Symbol]>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Bool,
    Real,
    Range(Range),
    /// The terms of the datatype with this name.
    Term(Arc<str>),
    Array(Range, Arc<Type>),
    /// Laid out as the length, then the items, then blanks up to the capacity.
    Queue(usize, Arc<Type>),
}

/// A function of a datatype.
pub struct Operation {
    pub name: String,
    pub arguments: Vec<Type>,
    pub result: Type,
}

/// The values that a state refers to by number.
#[derive(Default)]
pub struct Pool {
    pub symbols: IndexSet<String>,
    pub operations: Vec<Operation>,
    /// The bits of each real.
    pub reals: IndexSet<u64>,
    /// Each term's constructor, and its arguments laid out.
    pub terms: IndexSet<(usize, Box<[i32]>)>,
    /// The memory that the terms take.
    pub term_bytes: usize,
}

impl Datum {
    pub fn int(number: i64) -> Self {
        Self::Plain(Value::Int(number))
    }

    pub fn bool(truth: bool) -> Self {
        Self::Plain(Value::Bool(truth))
    }

    pub fn whole(&self) -> Option<i64> {
        match self {
            Self::Plain(value) if value.ty() != network::Type::Bool => value.whole(),
            _ => None,
        }
    }

    pub fn is_container(&self) -> bool {
        matches!(self, Self::Queue(_) | Self::Array(_))
    }

    pub fn symbol(&self) -> Option<Symbol> {
        if let Self::Symbol(symbol) = *self { Some(symbol) } else { None }
    }
}

impl Range {
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(low, high) => (i64::from(*high) - i64::from(*low) + 1).max(0) as usize,
            Self::Symbols(symbols) => symbols.len(),
        }
    }

    pub fn position(&self, value: &Datum) -> Option<usize> {
        match self {
            Self::Symbols(symbols) => symbols.binary_search(&value.symbol()?).ok(),
            Self::Numbers(low, _) => {
                let position = usize::try_from(value.whole()?.checked_sub((*low).into())?).ok()?;
                (position < self.len()).then_some(position)
            }
        }
    }

    pub fn values(&self) -> impl Iterator<Item = Datum> {
        (0..self.len()).map(move |position| match self {
            Self::Numbers(low, _) => Datum::int(i64::from(*low) + position as i64),
            Self::Symbols(symbols) => Datum::Symbol(symbols[position]),
        })
    }

    pub fn symbols(&self) -> &[Symbol] {
        if let Self::Symbols(symbols) = self { symbols } else { &[] }
    }
}

impl Type {
    /// The numbers that a value takes.
    pub fn width(&self) -> usize {
        match self {
            Self::Array(range, item) => range.len().saturating_mul(item.width()),
            Self::Queue(capacity, item) => capacity.saturating_mul(item.width()).saturating_add(1),
            _ => 1,
        }
    }

    /// The symbols that a value may hold or be indexed by.
    pub fn symbols(&self) -> Vec<Symbol> {
        match self {
            Self::Range(range) => range.symbols().to_vec(),
            Self::Array(range, item) => [range.symbols(), &item.symbols()].concat(),
            Self::Queue(_, item) => item.symbols(),
            _ => Vec::new(),
        }
    }

    /// Fills an unused place in a queue, so that equal queues are laid out alike.
    pub fn blank(&self, entries: &mut [i32]) {
        match self {
            Self::Range(Range::Numbers(low, high)) => entries[0] = 0.clamp(*low, *high),
            Self::Array(_, item) => {
                entries.chunks_mut(item.width()).for_each(|part| item.blank(part))
            }
            Self::Queue(_, item) => {
                entries[0] = 0;
                entries[1..].chunks_mut(item.width()).for_each(|part| item.blank(part));
            }
            _ => entries[0] = 0,
        }
    }
}

impl Pool {
    /// The value that is laid out at the start of `entries`.
    pub fn load(&self, ty: &Type, entries: &[i32]) -> Datum {
        let items = |item: &Type, from: usize, count: usize| {
            let (item, width) = (item.clone(), item.width());
            (0..count).map(move |index| self.load(&item, &entries[from + index * width..]))
        };
        match ty {
            Type::Bool => Datum::bool(entries[0] != 0),
            Type::Real => Datum::Plain(self.real(entries[0])),
            Type::Range(Range::Numbers(..)) => Datum::int(entries[0].into()),
            Type::Range(Range::Symbols(_)) => Datum::Symbol(entries[0]),
            Type::Term(_) => Datum::Term(entries[0]),
            Type::Array(range, item) => {
                Datum::Array(Arc::new((range.clone(), items(item, 0, range.len()).collect())))
            }
            Type::Queue(_, item) => Datum::Queue(items(item, 1, entries[0] as usize).collect()),
        }
    }

    pub fn real(&self, number: i32) -> Value {
        Value::Real(f64::from_bits(self.reals[number as usize]))
    }

    /// Lays `value` out at the start of `entries`, or says why it does not fit. A single value
    /// fills an array.
    pub fn store(&mut self, ty: &Type, value: &Datum, entries: &mut [i32]) -> Result<(), String> {
        match (ty, value) {
            (Type::Bool, Datum::Plain(Value::Bool(truth))) => entries[0] = i32::from(*truth),
            (Type::Real, Datum::Plain(number @ (Value::Int(_) | Value::Real(_))))
                if number.real().is_finite() =>
            {
                entries[0] = self.reals.insert_full((number.real() + 0.0).to_bits()).0 as i32;
            }
            (Type::Range(range), _) if range.position(value).is_some() => {
                entries[0] = value.symbol().unwrap_or_else(|| value.whole().unwrap_or(0) as i32);
            }
            (Type::Term(_), &Datum::Term(id))
                if self.operations[self.terms[id as usize].0].result == *ty =>
            {
                entries[0] = id;
            }
            (Type::Array(range, item), _) => {
                for (index, part) in entries.chunks_mut(item.width()).take(range.len()).enumerate()
                {
                    match value {
                        Datum::Array(array) if array.0 == *range => {
                            self.store(item, &array.1[index], part)?
                        }
                        _ => self.store(item, value, part)?,
                    }
                }
            }
            (Type::Queue(capacity, _), Datum::Queue(items)) if items.len() > *capacity => {
                return Err(format!(
                    "queue overflow: {} exceeds the capacity of {capacity}",
                    self.show(value)
                ));
            }
            (Type::Queue(capacity, item), Datum::Queue(items)) => {
                for (index, part) in
                    entries[1..].chunks_mut(item.width()).take(*capacity).enumerate()
                {
                    match items.get(index) {
                        Some(value) => self.store(item, value, part)?,
                        None => item.blank(part),
                    }
                }
                // Last, so that a queue can still be shown after an item did not fit.
                entries[0] = items.len() as i32;
            }
            _ => return Err(format!("expected {}, found {}", self.describe(ty), self.show(value))),
        }
        Ok(())
    }

    /// `arguments` laid out as those of `operation`.
    pub fn laid_out(
        &mut self,
        operation: usize,
        arguments: &[Datum],
    ) -> Result<Box<[i32]>, String> {
        let mut entries = Vec::new();
        for (index, value) in arguments.iter().enumerate() {
            let (ty, start) = (self.operations[operation].arguments[index].clone(), entries.len());
            entries.resize(start + ty.width(), 0);
            self.store(&ty, value, &mut entries[start..])?;
        }
        Ok(entries.into())
    }

    /// The inverse of [`Pool::laid_out`].
    pub fn arguments(&self, operation: usize, mut entries: &[i32]) -> Vec<Datum> {
        let next =
            |ty: &Type| self.load(ty, entries.split_off(..ty.width()).expect("all are laid out"));
        self.operations[operation].arguments.iter().map(next).collect()
    }

    pub fn term(&mut self, constructor: usize, entries: Box<[i32]>) -> Datum {
        let bytes = 64 + size_of_val(&*entries);
        let (id, is_new) = self.terms.insert_full((constructor, entries));
        self.term_bytes += if is_new { bytes } else { 0 };
        Datum::Term(id as i32)
    }

    pub fn bytes(&self) -> usize {
        self.term_bytes + 32 * self.reals.len()
    }

    pub fn describe(&self, ty: &Type) -> String {
        match ty {
            Type::Bool => "true or false".to_owned(),
            Type::Real => "a finite number".to_owned(),
            Type::Range(Range::Numbers(i32::MIN, i32::MAX)) => {
                "a whole number of 32 bits".to_owned()
            }
            Type::Range(Range::Numbers(low, high)) => format!("a whole number in {low}..{high}"),
            Type::Range(range) => {
                format!("one of {}", self.show(&Datum::Queue(range.values().collect())))
            }
            Type::Term(name) => format!("a term of `{name}`"),
            Type::Array(..) => "an array".to_owned(),
            Type::Queue(..) => "a queue".to_owned(),
        }
    }

    /// A value as users read it. A long one is cut short.
    pub fn show(&self, value: &Datum) -> String {
        let mut text = String::new();
        self.write(value, &mut text);
        text
    }

    fn write(&self, value: &Datum, text: &mut String) {
        match value {
            Datum::Plain(value) => *text += &value.to_string(),
            // An unused place in a queue.
            Datum::Symbol(0) => text.push('-'),
            Datum::Symbol(symbol) => *text += &self.symbols[*symbol as usize - 1],
            Datum::Queue(items) => self.write_all('[', items, ']', text),
            Datum::Array(array) => self.write_all('[', &array.1, ']', text),
            Datum::Term(id) => {
                let (constructor, entries) = &self.terms[*id as usize];
                *text += &self.operations[*constructor].name;
                if !entries.is_empty() {
                    self.write_all('(', &self.arguments(*constructor, entries), ')', text);
                }
            }
        }
    }

    fn write_all(&self, open: char, items: &[Datum], close: char, text: &mut String) {
        const ROOM: usize = 200;
        text.push(open);
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                text.push(',');
            }
            if text.len() > ROOM {
                *text += "...";
                break;
            }
            self.write(item, text);
        }
        text.push(close);
    }
}
