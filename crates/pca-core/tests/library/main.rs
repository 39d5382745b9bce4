//! The library, through its public interface.

mod bad_input;
mod combinations;
mod conveniences;
mod counts;
mod gram;
mod hard_inputs;
mod incremental;
mod missing;
mod model;
mod oracle;
mod paper;
mod pod;
mod products;
mod properties;
mod saving;
mod search;
mod shortcuts;
mod sources;
mod steering;
mod threads;
mod trust;
mod untrusted;
