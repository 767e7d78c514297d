//! From flags to the library's options.

use mc::Options;

use super::args::{Accuracy, Method, ModelArgs, Resources};

impl ModelArgs {
    pub fn options(&self) -> Options {
        let options = self.constants.iter().fold(Options::default(), Options::constants);
        options.resolve_uniformly(self.resolve.is_some()).symbolic(self.symbolic)
    }
}

impl Accuracy {
    pub fn add_to(&self, options: Options) -> Options {
        let options = set(options, self.epsilon, Options::epsilon);
        let options = set(options, self.seed, Options::seed);
        let options = set(options, self.runs, Options::runs);
        set(options, self.reward.as_ref(), Options::reward)
    }
}

impl Method {
    pub fn add_to(&self, options: Options) -> Options {
        let options = set(options, self.engine.as_ref(), Options::engine);
        let options = set(options, self.step, Options::step);
        let options = set(options, self.weight, Options::weight);
        self.accuracy.add_to(options)
    }
}

impl Resources {
    pub fn add_to(&self, options: Options) -> Options {
        let options = set(options, self.threads.map(|count| count as usize), Options::threads);
        let options = set(options, self.time_limit, Options::time_limit);
        let options = set(options, self.memory_limit, Options::memory_limit);
        set(options, self.max_states, Options::max_states)
    }
}

pub(super) fn set<B, T>(options: B, value: Option<T>, method: fn(B, T) -> B) -> B {
    match value {
        Some(value) => method(options, value),
        None => options,
    }
}
