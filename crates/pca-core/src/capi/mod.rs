//! The C interface. `build.rs` makes its header from these files, so the docs of public items are written for C.
//!
//! A call runs under `status`. The caller's memory comes as an `array`, of which a `matrix` may be made, and its ranks as a
//! `group`. With `options`, the functions of `fit` and `pod` give a `result`.

// Each function's contract is the one at the top of the header.
#![allow(clippy::missing_safety_doc)]

mod array;
mod callbacks;
mod fit;
mod group;
mod matrix;
mod options;
mod pod;
mod pointers;
mod result;
mod sparse;
mod status;
mod threads;
