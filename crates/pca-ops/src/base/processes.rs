//! The processes that share a matrix's rows, and how they stay in step.
//!
//! Every exchange begins with a roll call. A process that has failed answers that roll call from
//! [`Processes::settle`] instead, so the others learn of it there and never wait for it.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::base::{Error, Result, Scalar};

/// The messages that [`Processes`] is built on. All but `send` and `receive` are collective.
pub trait Transport {
    /// This process's number.
    fn rank(&self) -> usize;
    /// The number of processes.
    fn count(&self) -> usize;
    /// Replaces each value by its least over the processes.
    fn least(&self, values: &mut [u64]);
    /// Replaces each value by its sum over the processes.
    fn sum_singles(&self, values: &mut [f32]);
    /// Replaces each value by its sum over the processes.
    fn sum_doubles(&self, values: &mut [f64]);
    /// Overwrites `bytes` with those of `root`.
    fn broadcast(&self, root: usize, bytes: &mut [u8]);
    /// Sends one message.
    fn send(&self, to: usize, bytes: &[u8]);
    /// Receives one message.
    fn receive(&self, from: usize) -> Vec<u8>;
    /// Gives each process its one of the `messages`, and returns those that came, by rank.
    fn exchange(&self, messages: &[Vec<u8>]) -> Vec<Vec<u8>>;
    /// Whether the matrix's columns are split over the processes too.
    fn splits_columns(&self) -> bool;
}

/// The processes that share a matrix's rows: by default, this one alone.
#[derive(Clone, Copy, Default)]
pub struct Processes<'a>(Option<&'a dyn Transport>);

impl std::fmt::Debug for Processes<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "process {} of {}", self.rank(), self.count())
    }
}

impl<'a> Processes<'a> {
    /// This process's number, from 0.
    pub fn rank(self) -> usize {
        self.0.map_or(0, Transport::rank)
    }

    /// The number of processes.
    pub fn count(self) -> usize {
        self.0.map_or(1, Transport::count)
    }

    #[doc(hidden)]
    pub fn over(transport: &'a dyn Transport) -> Self {
        Self((transport.count() > 1).then_some(transport))
    }

    /// Whether each holds only a part of a vector on the column side too.
    #[doc(hidden)]
    pub fn splits_columns(self) -> bool {
        self.0.is_some_and(Transport::splits_columns)
    }

    /// For all that needs whole rows.
    #[doc(hidden)]
    pub fn check_whole_columns(self) -> Result<()> {
        let message = "an operator that is split on both sides is taken only by TruncatedSvd and TruncatedEigen";
        if self.splits_columns() { Err(Error::Parameter(message.into())) } else { Ok(()) }
    }

    /// Gives each process its one of the `messages`, and returns those that came, by rank.
    #[doc(hidden)]
    pub fn exchange(self, messages: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        let Some(transport) = self.0 else { return Ok(messages) };
        roll_call(transport, None, 0).map(|_| transport.exchange(&messages))
    }

    /// The greatest `value` of any process.
    #[doc(hidden)]
    pub fn greatest(self, value: f64) -> Result<f64> {
        let mut greatest = [value];
        self.merge(&mut greatest, |ours, theirs| ours[0] = ours[0].max(theirs[0])).map(|()| greatest[0])
    }

    /// Ends a stretch of work that each process does by itself, such as reading its rows. All call it together.
    ///
    /// # Errors
    /// On all, if any has failed: [`Error::Process`], unless all met the same error.
    pub fn settle<R>(self, result: Result<R>) -> Result<R> {
        match (&result, self.0) {
            (_, None) | (Err(Error::Process { .. }), _) => result,
            (Ok(_), Some(transport)) => roll_call(transport, None, 0).and(result),
            (Err(error), Some(transport)) => roll_call(transport, Some(error), 0).and(result),
        }
    }

    /// Replaces each value by its sum over the processes.
    #[doc(hidden)]
    pub fn sum<T: Scalar>(self, values: &mut [T]) -> Result<()> {
        let Some(transport) = self.0 else { return Ok(()) };
        roll_call(transport, None, 0)?;
        if T::TYPE.is_single() {
            transport.sum_singles(cast_slice_mut(values));
        } else {
            transport.sum_doubles(cast_slice_mut(values));
        }
        Ok(())
    }

    /// Gives every process the values of the first. Unlike processors round differently, so all
    /// that steers a solver goes through here. Only a checksum travels when they agree already.
    #[doc(hidden)]
    pub fn agree<P: Pod>(self, values: &mut [P]) -> Result<()> {
        let Some(transport) = self.0 else { return Ok(()) };
        if !roll_call(transport, None, checksum(cast_slice(values)))? {
            transport.broadcast(0, cast_slice_mut(values));
        }
        Ok(())
    }

    /// The `value` of each process, in the order of their ranks. All call it together.
    ///
    /// # Errors
    /// [`Error::Process`] if another has gone to [`settle`](Self::settle) with an error.
    pub fn gather(self, value: usize) -> Result<Vec<usize>> {
        let mut values = vec![u64::MAX; self.count()];
        values[self.rank()] = value as u64;
        if let Some(transport) = self.0 {
            roll_call(transport, None, 0)?;
            transport.least(&mut values);
        }
        Ok(values.into_iter().map(|value| value as usize).collect())
    }

    /// Fails on all unless each has the `text` of the first, which describes its `subject`.
    #[doc(hidden)]
    pub fn check_same(self, text: &str, subject: &str) -> Result<()> {
        let marks = self.gather(checksum(text.as_bytes()) as usize)?;
        match marks.iter().position(|&mark| mark != marks[0]) {
            Some(rank) => Err(Error::Process { rank, message: format!("its {subject} differ from those of rank 0") }),
            None => Ok(()),
        }
    }

    /// Whether this is true on every process.
    #[doc(hidden)]
    pub fn true_on_all(self, flag: bool) -> Result<bool> {
        Ok(!self.gather(usize::from(flag))?.contains(&0))
    }

    /// Merges the `values` of all processes in the order of their ranks, and gives all the result.
    #[doc(hidden)]
    pub fn merge(self, values: &mut [f64], merge: impl Fn(&mut [f64], &[f64])) -> Result<()> {
        let Some(transport) = self.0 else { return Ok(()) };
        roll_call(transport, None, 0)?;
        let (children, parent) = self.place_in_tree();
        children.for_each(|child| merge(values, &bytemuck::pod_collect_to_vec(&transport.receive(child))));
        parent.into_iter().for_each(|parent| transport.send(parent, cast_slice(values)));
        transport.broadcast(0, cast_slice_mut(values));
        Ok(())
    }

    /// The same for values of any length, whose merging can fail. `value` is called with the bytes of each
    /// value that it is to merge in, and at last with none, to give its own.
    #[doc(hidden)]
    pub fn merge_bytes(self, mut value: impl FnMut(Option<&[u8]>) -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        let Some(transport) = self.0 else { return value(None) };
        roll_call(transport, None, 0)?;
        let (children, parent) = self.place_in_tree();
        let mut outcome = Ok(());
        // A process that has failed sends nothing but an empty message, and tells why at the next roll call.
        for theirs in children.map(|child| transport.receive(child)).filter(|theirs| !theirs.is_empty()) {
            outcome = outcome.and_then(|()| value(Some(&theirs)).map(drop));
        }
        let ours = outcome.and_then(|()| value(None));
        parent.into_iter().for_each(|parent| transport.send(parent, ours.as_deref().unwrap_or_default()));
        let mut bytes = self.settle(ours)?;
        bytes.resize(self.gather(bytes.len())?[0], 0);
        transport.broadcast(0, &mut bytes);
        Ok(bytes)
    }

    /// The ranks that send to this one in a binomial tree, in their order, and the one that it sends to.
    fn place_in_tree(self) -> (impl Iterator<Item = usize>, Option<usize>) {
        let (rank, count) = (self.rank(), self.count());
        let steps = (0..rank.trailing_zeros()).map(|level| 1 << level);
        let children = steps.map(move |step| rank + step).take_while(move |&child| child < count);
        (children, (rank > 0).then(|| rank & (rank - 1)))
    }

    /// Hands the `pieces` of every process to `consume` on the first, in the order of their ranks
    /// and one at a time. All call it together.
    ///
    /// # Errors
    /// That of `consume`, on the first process alone, and those of [`gather`](Self::gather).
    pub fn funnel(
        self,
        pieces: &mut dyn Iterator<Item = Vec<u8>>,
        consume: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut pieces = pieces.filter(|piece| !piece.is_empty());
        let Some(transport) = self.0 else { return pieces.try_for_each(|piece| consume(&piece)) };
        roll_call(transport, None, 0)?;
        if self.rank() > 0 {
            transport.receive(0);
            pieces.chain([Vec::new()]).for_each(|piece| transport.send(0, &piece));
            return Ok(());
        }
        let mut result = pieces.try_for_each(|piece| consume(&piece));
        for rank in 1..self.count() {
            transport.send(rank, &[]);
            // After a failure the pieces are still taken, or their sender would wait for ever.
            for piece in std::iter::repeat_with(|| transport.receive(rank)).take_while(|piece| !piece.is_empty()) {
                result = result.and_then(|()| consume(&piece));
            }
        }
        result
    }
}

/// Returns whether all brought the same `mark`, or the error of the lowest rank that failed unless
/// all failed alike.
fn roll_call(transport: &dyn Transport, error: Option<&Error>, mark: u64) -> Result<bool> {
    let mut message = error.map(ToString::to_string).unwrap_or_default().into_bytes();
    let (failed, mark) = match error {
        Some(_) => (transport.rank() as u64, checksum(&message)),
        None => (u64::MAX, mark),
    };
    let mut answers = [failed, u64::from(error.is_some()), mark, !mark];
    transport.least(&mut answers);
    let [failed, all_failed, least_mark, inverse_of_greatest] = answers;
    let alike = least_mark == !inverse_of_greatest;
    if failed == u64::MAX || (all_failed == 1 && alike) {
        return Ok(alike);
    }
    let rank = failed as usize;
    let mut length = [message.len() as u64];
    transport.broadcast(rank, cast_slice_mut(&mut length));
    message.resize(length[0] as usize, 0);
    transport.broadcast(rank, &mut message);
    Err(Error::Process { rank, message: String::from_utf8_lossy(&message).into_owned() })
}

fn checksum(bytes: &[u8]) -> u64 {
    bytes.chunks(8).fold(0, |sum: u64, chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        (sum.rotate_left(29) ^ u64::from_le_bytes(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}
