//! Text in any encoding and with any line ending, as chunks of whole lines that threads can parse.

use std::borrow::Cow;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use memchr::{memchr, memchr_iter, memrchr};

use super::input::{Bytes, Input};
use super::limits::LONGEST_LINE;
use crate::base::{Error, Result, split};

/// A thread's share of text: it stays in the second-level cache.
const CHUNK: usize = 1 << 18;
/// The chunks that are read at a time for each thread that parses.
const CHUNKS_PER_THREAD: usize = 16;

/// What is wrong on a line, counted from 0 within a chunk.
pub struct Fault(pub usize, pub String);

/// A cell's bytes as UTF-8 or, if they are not that, as Windows-1252.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// A user's text for a message: quoted, with control codes escaped, and not too long.
pub fn quoted(text: &str) -> String {
    let mut shown: String = text.chars().take(60).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }
    format!("{shown:?}")
}

/// All line ends become `\n`, with spaces in place of the bytes left over.
pub struct Text {
    pub name: PathBuf,
    /// The bytes in all, if they are known.
    pub size: Option<u64>,
    source: Bytes,
    buffer: Vec<u8>,
    /// The buffer's line ends are mended up to here.
    mended: usize,
    ended: bool,
    /// The lines that have been handed out.
    lines: u64,
}

impl Text {
    pub fn new(input: Input, name: &Path, label: Option<&str>) -> Result<Self> {
        let zeros = |parity: usize| input.start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let unknown = |label| Error::Parameter(format!("the encoding {label:?} is unknown"));
        let encoding = match label {
            Some(label) => Some(Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| unknown(label))?),
            None if zeros(1) > input.start.len() / 4 && zeros(0) <= zeros(1) / 4 => Some(UTF_16LE),
            None if zeros(0) > input.start.len() / 4 && zeros(1) <= zeros(0) / 4 => Some(UTF_16BE),
            None => None,
        };
        let size = input.disk.as_ref().map(|disk| disk.len());
        let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
        let source = Box::new(
            decoder.encoding(encoding).bom_override(true).utf8_passthru(true).strip_bom(true).build(input.bytes),
        );
        Ok(Self { name: name.into(), size, source, buffer: Vec::new(), mended: 0, ended: false, lines: 0 })
    }

    /// An error on a line, counted from 0 among those not yet handed out.
    pub fn error(&self, Fault(line, message): Fault) -> Error {
        Error::Format { path: self.name.clone(), line: Some(self.lines + line as u64 + 1), message }
    }

    pub fn lines_taken(&self) -> u64 {
        self.lines
    }

    fn fill(&mut self, wanted: usize) -> Result<()> {
        if self.ended || self.buffer.len() >= wanted {
            return Ok(());
        }
        let more = wanted - self.buffer.len();
        self.buffer.reserve(more + 1);
        self.ended =
            self.source.by_ref().take(more as u64).read_to_end(&mut self.buffer).map_err(Error::io(&self.name))? < more;
        if self.ended {
            // Old DOS programs end a file with Ctrl-Z.
            self.buffer.pop_if(|last| *last == 0x1a);
            self.buffer.push(b'\n');
        }
        let mut at = self.mended.min(self.buffer.len());
        self.mended = self.buffer.len();
        while let Some(step) = memchr(b'\r', &self.buffer[at..]) {
            let start = at + step;
            at = start + self.buffer[start..].iter().take_while(|&&byte| byte == b'\r').count();
            match self.buffer.get(at) {
                Some(&next) => self.buffer[start..at].fill(if next == b'\n' { b' ' } else { b'\n' }),
                None => self.mended = start,
            }
        }
        Ok(())
    }

    /// The length of the whole records in about `wanted` bytes, or in more if none ends before.
    /// `cut` finds the end of the last one.
    fn whole(&mut self, mut wanted: usize, cut: &dyn Fn(&[u8]) -> Option<usize>) -> Result<usize> {
        loop {
            self.fill(wanted)?;
            let part = &self.buffer[..wanted.min(self.buffer.len())];
            if let Some(end) = cut(part) {
                return Ok(end);
            }
            if self.ended && part.len() == self.buffer.len() {
                return Ok(part.len());
            }
            if wanted >= LONGEST_LINE {
                let cause = if part.contains(&b'\n') {
                    "a quote is not closed within"
                } else {
                    "the line is longer than the limit of"
                };
                return Err(self.error(Fault(0, format!("{cause} {} MiB", LONGEST_LINE >> 20))));
            }
            wanted = (2 * wanted).min(LONGEST_LINE);
        }
    }

    /// The next whole lines, about `wanted` bytes of them, which stay to be read.
    pub fn peek(&mut self, wanted: usize) -> Result<&[u8]> {
        let end = self.whole(wanted, &last_line_end)?;
        Ok(&self.buffer[..end])
    }

    /// Passes over lines, as far as there are any.
    pub fn skip_lines(&mut self, mut count: usize) -> Result<()> {
        while count > 0 {
            let Some((passed, end)) = memchr_iter(b'\n', self.peek(CHUNK)?).take(count).enumerate().last() else {
                break;
            };
            self.take(end + 1, Vec::new());
            (self.lines, count) = (self.lines + passed as u64 + 1, count - passed - 1);
        }
        Ok(())
    }

    /// Hands out the buffer's first bytes. `rest` becomes the buffer, which spares its page faults.
    fn take(&mut self, length: usize, mut rest: Vec<u8>) -> Vec<u8> {
        rest.clear();
        rest.extend(self.buffer.drain(length..));
        self.mended = self.mended.saturating_sub(length);
        std::mem::replace(&mut self.buffer, rest)
    }

    /// Parses all that is left on the threads, and hands the results to `consume` in order, each
    /// with its chunk. Every chunk ends with a line end. About `in_flight` bytes are read ahead.
    pub fn parse<R: Send>(
        &mut self,
        in_flight: usize,
        cut: &(dyn Fn(&[u8]) -> Option<usize> + Sync),
        parse: impl Fn(&[u8]) -> Result<R, Fault> + Sync,
        mut consume: impl FnMut(R, &[u8]) -> Result<Result<(), Fault>> + Send,
    ) -> Result<()> {
        let batch = (CHUNKS_PER_THREAD * (split::threads() - 1)).min(in_flight / CHUNK / 4).max(1);
        let mut parsed: Vec<(Vec<u8>, Result<R, Fault>, usize)> = Vec::new();
        let mut chunks: Vec<Vec<u8>> = Vec::new();
        let (mut spares, mut failure) = (Vec::new(), None);
        loop {
            // While one batch is parsed, the one before is stored and the one after is read.
            let (next, done) = split::join(
                || {
                    for (chunk, result, lines) in parsed.drain(..) {
                        let stored = match result {
                            Ok(result) => consume(result, &chunk)?,
                            Err(fault) => Err(fault),
                        };
                        stored.map_err(|fault| self.error(fault))?;
                        self.lines += lines as u64;
                        spares.push(chunk);
                    }
                    let mut next = Vec::new();
                    while next.len() < batch && failure.is_none() {
                        match self.whole(CHUNK, cut) {
                            Ok(0) => break,
                            Ok(end) => next.push(self.take(end, spares.pop().unwrap_or_default())),
                            Err(error) => failure = Some(error),
                        }
                    }
                    Ok(next)
                },
                || {
                    let work = |chunk: Vec<u8>| {
                        let result = parse(&chunk);
                        let lines = memchr_iter(b'\n', &chunk).count();
                        (chunk, result, lines)
                    };
                    split::map_each(std::mem::take(&mut chunks), work)
                },
            );
            (chunks, parsed) = (next?, done);
            if chunks.is_empty() && parsed.is_empty() {
                // A failure to read comes after the lines before it, which give it its number.
                return match failure {
                    Some(Error::Format { message, .. }) => Err(self.error(Fault(0, message))),
                    failure => failure.map_or(Ok(()), Err),
                };
            }
        }
    }
}

pub fn last_line_end(bytes: &[u8]) -> Option<usize> {
    memrchr(b'\n', bytes).map(|at| at + 1)
}

/// The lines before this place.
pub fn line_of(bytes: &[u8], at: usize) -> usize {
    memchr_iter(b'\n', &bytes[..at]).count()
}
