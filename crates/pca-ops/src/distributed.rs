//! A matrix whose rows, or whose rows and columns, are spread over MPI ranks.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};
use ndarray::{ArrayView2, ArrayViewMut2};

use crate::base::processes::Transport;
use crate::base::{Error, Processes, Result, Scalar};
use crate::traits::Operator;
use crate::traits::operator::delegate_products;
use crate::traits::storage::Storage;

/// The most values in one message. MPI counts in 32 bits, and some implementations count bytes.
const LONGEST_MESSAGE: usize = 1 << 27;

/// A matrix of which each rank holds some consecutive rows, in the order of the ranks.
///
/// Any operator whose products need no other rank will do for a rank's rows, and a rank may have none. Every rank then makes the same
/// calls with the same settings. All get the same singular values and components, and each gets
/// its own rows of `U` or of the scores. Row weights are each rank's own too. An error on one rank
/// is an error on all.
///
/// It neither starts nor ends MPI, and must be dropped before MPI ends. Only the calling thread
/// communicates. So `Threading::Funneled` is enough for a fit on the main thread, and one inside
/// rayon's `ThreadPool::install`, which runs on a thread of the pool, needs `Threading::Serialized`.
///
/// ```no_run
/// use mpi::traits::Communicator;
/// use pca_ops::{ColumnStatistics, Distributed};
///
/// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
/// let world = universe.world();
/// let my_rows = ndarray::Array2::from_elem((100, 3), f64::from(world.rank()));
/// let matrix = Distributed::new(&my_rows, &world)?;
/// assert_eq!(ColumnStatistics::measure(&matrix, None)?.rows(), 100.0 * f64::from(world.size()));
/// # Ok::<(), pca_ops::Error>(())
/// ```
pub struct Distributed<A> {
    rows: A,
    channel: Channel,
}

impl<A> std::fmt::Debug for Distributed<A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Distributed").field(&Processes::over(&self.channel)).finish()
    }
}

impl<A: Operator> Distributed<A> {
    /// Joins this rank's `rows` to those of the others. All ranks of `communicator` call it together.
    ///
    /// # Errors
    /// On every rank, if one has another number of columns or another scalar type than the first.
    pub fn new(rows: A, communicator: &impl Communicator) -> Result<Self> {
        let this = Self { rows, channel: Channel::new(communicator) };
        let columns = this.processes().gather(this.shape().1)?;
        if let Some(rank) = columns.iter().position(|&count| count != columns[0]) {
            let message = format!("it has {} columns, but rank 0 has {}", columns[rank], columns[0]);
            return Err(Error::Process { rank, message });
        }
        check_scalar_types(&this).map(|()| this)
    }
}

fn check_scalar_types<A: Operator>(matrix: &A) -> Result<()> {
    let types = matrix.processes().gather(<A::Scalar as Scalar>::TYPE as usize)?;
    match types.iter().position(|&scalar| scalar != types[0]) {
        Some(rank) => Err(Error::Process { rank, message: "its scalar type differs from that of rank 0".into() }),
        None => Ok(()),
    }
}

impl<A: Operator> Operator for Distributed<A> {
    type Scalar = A::Scalar;

    fn shape(&self) -> (usize, usize) {
        self.rows.shape()
    }

    delegate_products!(this => this.rows);

    fn processes(&self) -> Processes<'_> {
        Processes::over(&self.channel)
    }

    fn storage(&self) -> Option<Storage<'_>> {
        self.rows.storage()
    }
}

/// An operator whose vectors are split over the ranks on both sides, as those of a solver of PDEs are. No rank holds a whole one.
///
/// Its `shape` is the rank's own numbers of rows and of columns, of which it may have none. Each product takes the rank's
/// part of a block, gives its part of the result, and may communicate: all ranks enter it together, and none
/// does once another has failed. `TruncatedSvd` and `TruncatedEigen` take it, and give each rank its parts of the vectors.
/// The rules of [`Distributed`] about MPI and about errors hold here too.
pub struct Partitioned<A> {
    parts: A,
    channel: Channel,
}

impl<A> std::fmt::Debug for Partitioned<A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Partitioned").field(&Processes::over(&self.channel)).finish()
    }
}

impl<A: Operator> Partitioned<A> {
    /// All ranks of `communicator` call this together.
    ///
    /// # Errors
    /// On every rank, if one has another scalar type than the first.
    pub fn new(parts: A, communicator: &impl Communicator) -> Result<Self> {
        let this = Self { parts, channel: Channel { splits_columns: true, ..Channel::new(communicator) } };
        check_scalar_types(&this).map(|()| this)
    }
}

impl<A: Operator> Operator for Partitioned<A> {
    type Scalar = A::Scalar;

    fn shape(&self) -> (usize, usize) {
        self.parts.shape()
    }

    fn apply(&self, x: ArrayView2<'_, A::Scalar>, y: ArrayViewMut2<'_, A::Scalar>) -> Result<()> {
        self.processes().settle(Ok(()))?;
        self.parts.apply(x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, A::Scalar>, x: ArrayViewMut2<'_, A::Scalar>) -> Result<()> {
        self.processes().settle(Ok(()))?;
        self.parts.apply_adjoint(y, x)
    }

    fn processes(&self) -> Processes<'_> {
        Processes::over(&self.channel)
    }
}

/// A private copy of the caller's communicator, so that our messages never meet theirs.
pub struct Channel {
    communicator: SimpleCommunicator,
    longest: usize,
    splits_columns: bool,
}

impl Channel {
    /// All ranks of `communicator` call this together.
    pub fn new(communicator: &impl Communicator) -> Self {
        Self::with_longest_message(communicator, LONGEST_MESSAGE)
    }

    /// A channel that splits messages of more than `longest` values.
    pub fn with_longest_message(communicator: &impl Communicator, longest: usize) -> Self {
        Self { communicator: communicator.duplicate(), longest, splits_columns: false }
    }

    fn all_reduce<V: Equivalence + Clone>(&self, values: &mut [V], operation: SystemOperation) {
        for part in values.chunks_mut(self.longest) {
            self.communicator.all_reduce_into(&part.to_vec()[..], part, operation);
        }
    }
}

impl Transport for Channel {
    fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    fn count(&self) -> usize {
        self.communicator.size() as usize
    }

    fn least(&self, values: &mut [u64]) {
        // Some MPI libraries compare unsigned integers as signed, so signed ones travel.
        let mut signed: Vec<i64> = values.iter().map(|value| (value ^ (1 << 63)).cast_signed()).collect();
        self.all_reduce(&mut signed, SystemOperation::min());
        values.iter_mut().zip(signed).for_each(|(value, least)| *value = least.cast_unsigned() ^ (1 << 63));
    }

    fn sum_singles(&self, values: &mut [f32]) {
        self.all_reduce(values, SystemOperation::sum());
    }

    fn sum_doubles(&self, values: &mut [f64]) {
        self.all_reduce(values, SystemOperation::sum());
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        for part in bytes.chunks_mut(self.longest) {
            self.communicator.process_at_rank(root as i32).broadcast_into(part);
        }
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        let to = self.communicator.process_at_rank(to as i32);
        to.send(&(bytes.len() as u64));
        bytes.chunks(self.longest).for_each(|part| to.send(part));
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let from = self.communicator.process_at_rank(from as i32);
        let mut bytes = vec![0; from.receive::<u64>().0 as usize];
        for part in bytes.chunks_mut(self.longest) {
            from.receive_into(part);
        }
        bytes
    }

    fn exchange(&self, messages: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let lengths: Vec<u64> = messages.iter().map(|message| message.len() as u64).collect();
        let mut coming = vec![0_u64; lengths.len()];
        self.communicator.all_to_all_into(&lengths[..], &mut coming[..]);
        let process = |rank: usize| self.communicator.process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let parts = messages
                .iter()
                .enumerate()
                .flat_map(|(to, bytes)| bytes.chunks(self.longest).map(move |part| (to, part)));
            let sent: Vec<_> = parts.map(|(to, part)| process(to).immediate_send(scope, part)).collect();
            let receive = |(from, &length): (usize, &u64)| {
                let mut bytes = vec![0; length as usize];
                bytes.chunks_mut(self.longest).for_each(|part| _ = process(from).receive_into(part));
                bytes
            };
            let received = coming.iter().enumerate().map(receive).collect();
            sent.into_iter().for_each(|request| request.wait_without_status());
            received
        })
    }

    fn splits_columns(&self) -> bool {
        self.splits_columns
    }
}
