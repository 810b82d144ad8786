//! The Tokio side of tools/bench. It is called and answers like the programs built on measure.hpp.
//!
//! Tokio has no unbuffered channel, so one slot stands in for it. Its own channels have a single
//! receiver; where several tasks take from one, the channel is async-channel's.

mod programs;
mod workloads;

use std::time::Instant;

/// A chain of xorshift steps, as in measure.hpp.
fn work(seed: i64, rounds: i64) -> i64 {
    let mut x = seed as u64;
    for _ in 0..rounds {
        x ^= x << 13;
        x ^= x >> 7;
        x ^= x << 17;
    }
    x as i64
}

fn resident_bytes() -> i64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mut words = status.split_whitespace().skip_while(|word| *word != "VmRSS:");
    words.nth(1).unwrap().parse::<i64>().unwrap() * 1024
}

fn usage() -> ! {
    eprintln!("usage: tokio WORKLOAD SIZE");
    std::process::exit(2)
}

async fn run(name: String, size: i64) -> i64 {
    let rounds = std::env::var("WORK_ROUNDS").map_or(0, |text| text.parse().unwrap());
    match name.as_str() {
        "pingpong" => workloads::pingpong(size).await,
        "ring" => workloads::ring(size).await,
        "spsc" => workloads::spsc(size).await,
        "mpmc" => workloads::mpmc(size).await,
        "select4" => workloads::select4(size).await,
        "deadline" => workloads::deadline(size).await,
        "skynet" => workloads::skynet(size).await,
        "sieve" => workloads::sieve(size).await,
        "workers" => workloads::workers(size).await,
        "parked" => workloads::parked(size).await,
        "pool" => programs::pool(size, rounds).await,
        "stages" => programs::stages(size, rounds).await,
        "actor" => programs::actor(size, rounds).await,
        "pairs" => programs::pairs(size, rounds).await,
        "locked" => programs::locked(size, rounds).await,
        "feed" => programs::feed(size, rounds).await,
        "strings" => programs::strings(size, rounds).await,
        "naps" => programs::naps(size).await,
        "echo" => programs::echo(size).await,
        "echo_server" => programs::echo_server(size).await,
        _ => usage(),
    }
}

#[tokio::main]
async fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let (name, size) = match &words[..] {
        [name, size] => (name.clone(), size.parse().unwrap_or(0)),
        _ => usage(),
    };
    if size <= 0 {
        usage();
    }
    let start = Instant::now();
    // Spawned, since main's own future runs outside the pool, where each wake-up changes threads.
    let checksum = tokio::spawn(run(name, size)).await.unwrap();
    println!("ns={} checksum={}", start.elapsed().as_nanos(), checksum);
    std::process::exit(0); // before the runtime cancels the tasks that are still parked
}
