//! `nexmark-events FROM COUNT` prints that range of Nexmark's events as NDJSON.
//! The crate's own command starts at the present time, so its output differs between runs.
use nexmark::{config::NexmarkConfig, EventGenerator};
use std::io::{stdout, BufWriter, Result, Write};

fn main() -> Result<()> {
    let mut numbers = std::env::args().skip(1).map(|text| text.parse::<u64>().ok());
    let mut next = || numbers.next().flatten().expect("usage: nexmark-events FROM COUNT");
    let (from, count) = (next(), next());
    let config = NexmarkConfig { base_time: 1_700_000_000_000, ..Default::default() };
    let mut out = BufWriter::with_capacity(1 << 20, stdout().lock());
    for event in EventGenerator::new(config).with_offset(from).take(count as usize) {
        serde_json::to_writer(&mut out, &event)?;
        out.write_all(b"\n")?;
    }
    out.flush()
}
