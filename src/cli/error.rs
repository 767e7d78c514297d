//! Why a command fails.

use std::fmt;

use crate::report::with_flags;
use crate::utilities::{Cause, Message};

pub(super) type Result<T> = std::result::Result<T, Error>;

pub(super) enum Error {
    Library(mc::Error),
    Command(Message),
}

impl Error {
    pub fn input(message: impl Into<String>) -> Self {
        Message::input(message).into()
    }

    pub fn is_interrupt(&self) -> bool {
        match self {
            Error::Library(error) => error.cause() == mc::Cause::Cancelled,
            Error::Command(message) => message.cause() == Cause::Interrupted,
        }
    }

    pub fn render(&self, colour: bool) -> String {
        match self {
            Error::Library(error) => with_flags(&error.render(colour)),
            Error::Command(message) => message.render(colour),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Library(error) => out.write_str(&with_flags(&error.to_string())),
            Error::Command(message) => message.fmt(out),
        }
    }
}

impl From<mc::Error> for Error {
    fn from(error: mc::Error) -> Self {
        Error::Library(error)
    }
}

impl From<Message> for Error {
    fn from(message: Message) -> Self {
        Error::Command(message)
    }
}
