//! JSON whose values keep their places, which serde_json's do not.
//!
//! The values lie in one array in the order of the text, so nothing here recurses.

use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::Value;
use mc_models::syntax::Span;
use mc_models::syntax::ast::Name;

/// Generators nest a sum or a conjunction one level for each of its terms.
const MAX_NESTING: usize = 100_000;
/// Values and keys; they take 24 bytes each.
const MAX_VALUES: usize = 30_000_000;

/// A parsed text.
pub struct Document<'t> {
    text: &'t str,
    entries: Vec<Entry>,
    /// The strings that have escapes, decoded.
    decoded: Vec<String>,
}

/// A value or a key. The keys and values in an object alternate after it.
struct Entry {
    kind: Kind,
    start: u32,
    end: u32,
    /// The index of the first entry that does not belong to it.
    after: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Null,
    Literal,
    String,
    Escaped(u32),
    List,
    Object,
}

/// A value in a [`Document`].
#[derive(Clone, Copy)]
pub struct Json<'a> {
    document: &'a Document<'a>,
    index: u32,
}

impl<'t> Document<'t> {
    pub fn parse(text: &'t str, budget: &Budget) -> Result<Self> {
        if u32::try_from(text.len()).is_err() {
            return Err(Error::limit(Span::default(), "the text is larger than 4 GiB"));
        }
        let document = Self { text, entries: Vec::new(), decoded: Vec::new() };
        let mut parser = Parser { document, at: 0, open: Vec::new() };
        parser.all(budget)?;
        Ok(parser.document)
    }

    pub fn root(&self) -> Json<'_> {
        Json { document: self, index: 0 }
    }
}

struct Parser<'t> {
    document: Document<'t>,
    at: usize,
    /// The lists and objects that are not closed yet.
    open: Vec<usize>,
}

impl Parser<'_> {
    fn all(&mut self, budget: &Budget) -> Result<()> {
        const VALUES_BETWEEN_CHECKS: usize = 1 << 16;
        self.value()?;
        let mut due = VALUES_BETWEEN_CHECKS;
        while let Some(&parent) = self.open.last() {
            let count = self.document.entries.len();
            if count > due {
                due += VALUES_BETWEEN_CHECKS;
                budget.check()?;
                budget.reserve("reading the JSON", (2 * count * size_of::<Entry>()) as f64)?;
            }
            let is_object = self.document.entries[parent].kind == Kind::Object;
            if self.take(if is_object { b'}' } else { b']' }) {
                let entry = &mut self.document.entries[parent];
                (entry.end, entry.after) = (self.at as u32, count as u32);
                self.open.pop();
                continue;
            }
            if count > parent + 1 && !self.take(b',') {
                return Err(self.expected(if is_object { "`,` or `}`" } else { "`,` or `]`" }));
            }
            if is_object {
                if self.peek() != Some(b'"') {
                    return Err(self.expected("a key in double quotes"));
                }
                self.value()?;
                if !self.take(b':') {
                    return Err(self.expected("`:`"));
                }
            }
            self.value()?;
        }
        // DOS editors end a file with Ctrl-Z.
        self.take(0x1a);
        if self.peek().is_some() { Err(self.expected("the end of the file")) } else { Ok(()) }
    }

    /// Reads a value, or the bracket that opens one.
    fn value(&mut self) -> Result<()> {
        let (first, start) = (self.peek(), self.at);
        let kind = match first {
            Some(b'{' | b'[') => {
                self.open.push(self.document.entries.len());
                self.at += 1;
                if first == Some(b'{') { Kind::Object } else { Kind::List }
            }
            Some(b'"') => self.string()?,
            _ => {
                let rest = &self.document.text[start..];
                let continues = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
                let word = &rest[..rest.bytes().take_while(continues).count()];
                if word != "null" && literal(word).is_none() {
                    return Err(self.expected("a JSON value"));
                }
                self.at += word.len();
                if word == "null" { Kind::Null } else { Kind::Literal }
            }
        };
        let (span, entries) = (Span { start, end: self.at }, &mut self.document.entries);
        if self.open.len() > MAX_NESTING {
            return Err(Error::limit(
                span,
                format!("values are nested more than {MAX_NESTING} deep"),
            ));
        }
        if entries.len() >= MAX_VALUES {
            return Err(Error::limit(span, format!("there are more than {MAX_VALUES} values")));
        }
        let after = entries.len() as u32 + 1;
        entries.push(Entry { kind, start: start as u32, end: self.at as u32, after });
        Ok(())
    }

    fn string(&mut self) -> Result<Kind> {
        let (text, start, mut has_escapes) = (self.document.text, self.at, false);
        let quote = Span { start, end: start + 1 };
        loop {
            self.at += 1;
            match text.as_bytes().get(self.at) {
                Some(b'"') => break,
                Some(b'\\') => (has_escapes, self.at) = (true, self.at + 1),
                None | Some(b'\n') => {
                    return Err(Error::at(quote, "this quotation mark is never closed"));
                }
                Some(_) => {}
            }
        }
        self.at += 1;
        if !has_escapes {
            return Ok(Kind::String);
        }
        let decoded = serde_json::from_str(&text[start..self.at])
            .map_err(|_| Error::at(quote, "this string has a `\\` that starts no valid escape"))?;
        self.document.decoded.push(decoded);
        Ok(Kind::Escaped(self.document.decoded.len() as u32 - 1))
    }

    /// The next byte that is no space.
    fn peek(&mut self) -> Option<u8> {
        let rest = self.document.text[self.at..].trim_ascii_start();
        let rest =
            if self.at == 0 { rest.trim_start_matches(['\u{feff}', ' ', '\n']) } else { rest };
        self.at = self.document.text.len() - rest.len();
        rest.bytes().next()
    }

    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Error {
        let next = self.document.text[self.at..].chars().next();
        let found =
            next.map_or("the end of the file".into(), |c| format!("`{}`", c.escape_debug()));
        let span = Span { start: self.at, end: self.at + next.map_or(0, char::len_utf8) };
        Error::at(span, format!("expected {what}, found {found}"))
    }
}

fn literal(word: &str) -> Option<Value> {
    match word {
        "true" | "false" => Some(Value::Bool(word == "true")),
        _ if !word.starts_with(|first: char| first == '-' || first.is_ascii_digit()) => None,
        _ => {
            word.parse().map(Value::Int).ok().or_else(|| {
                word.parse().ok().filter(|real: &f64| real.is_finite()).map(Value::Real)
            })
        }
    }
}

impl<'a> Json<'a> {
    fn entry(self) -> &'a Entry {
        &self.document.entries[self.index as usize]
    }

    fn at(self, index: u32) -> Self {
        Self { index, ..self }
    }

    pub fn span(self) -> Span {
        Span { start: self.entry().start as usize, end: self.entry().end as usize }
    }

    /// Bad input in this value.
    pub fn error(self, message: impl Into<String>) -> Error {
        Error::at(self.span(), message)
    }

    /// The error that this value is not `what` it should be.
    pub fn expected(self, what: &str) -> Error {
        let found = match self.entry().kind {
            Kind::Null => "`null`".into(),
            Kind::Literal => format!("`{}`", self.written()),
            Kind::String | Kind::Escaped(_) => "a string".into(),
            Kind::List => "a list".into(),
            Kind::Object => "an object".into(),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    fn written(self) -> &'a str {
        &self.document.text[self.span().start..self.span().end]
    }

    pub fn is_null(self) -> bool {
        self.entry().kind == Kind::Null
    }

    pub fn is_object(self) -> bool {
        self.entry().kind == Kind::Object
    }

    /// A number, `true` or `false`.
    pub fn as_literal(self) -> Option<Value> {
        if self.entry().kind == Kind::Literal { literal(self.written()) } else { None }
    }

    pub fn as_str(self) -> Option<&'a str> {
        match self.entry().kind {
            Kind::String => Some(&self.document.text[self.span().start + 1..self.span().end - 1]),
            Kind::Escaped(index) => Some(&self.document.decoded[index as usize]),
            _ => None,
        }
    }

    pub fn string(self) -> Result<&'a str> {
        self.as_str().ok_or_else(|| self.expected("a string"))
    }

    pub fn name(self) -> Result<Name> {
        Ok(Name::new(self.string()?, self.span()))
    }

    /// The values directly inside, and the keys.
    fn children(self) -> impl Iterator<Item = Self> + Clone {
        let inside = move |index: u32| (index < self.entry().after).then(|| self.at(index));
        std::iter::successors(inside(self.index + 1), move |child| inside(child.entry().after))
    }

    /// This value and all values and keys in it.
    pub fn descendants(self) -> impl ExactSizeIterator<Item = Self> {
        (self.index..self.entry().after).map(move |index| self.at(index))
    }

    pub fn items(self) -> Result<Vec<Self>> {
        if self.entry().kind != Kind::List {
            return Err(self.expected("a list"));
        }
        Ok(self.children().collect())
    }

    /// The keys and values, if this is an object.
    pub fn members(self) -> impl Iterator<Item = (Self, Self)> {
        let keys = self.children().step_by(2).take_while(move |_| self.is_object());
        keys.map(move |key| (key, self.at(key.index + 1)))
    }

    /// The member called `key`. One that is `null` counts as missing.
    pub fn get(self, key: &str) -> Option<Self> {
        let found = self.members().find(|(own, _)| own.as_str() == Some(key));
        found.map(|(_, value)| value).filter(|value| !value.is_null())
    }

    pub fn field(self, key: &str) -> Result<Self> {
        if !self.is_object() {
            return Err(self.expected(&format!("an object with the key `{key}`")));
        }
        self.get(key).ok_or_else(|| self.error(format!("this object lacks the key `{key}`")))
    }

    /// The items of a member that may be missing.
    pub fn list(self, key: &str) -> Result<Vec<Self>> {
        self.get(key).map_or(Ok(Vec::new()), Self::items)
    }

    /// A member that is false if it is missing.
    pub fn flag(self, key: &str) -> Result<bool> {
        let Some(member) = self.get(key) else { return Ok(false) };
        match member.as_literal() {
            Some(Value::Bool(truth)) => Ok(truth),
            _ => Err(member.expected("`true` or `false`")),
        }
    }

    /// The operator of an expression.
    pub fn op(self) -> Option<&'a str> {
        self.get("op")?.as_str()
    }
}
