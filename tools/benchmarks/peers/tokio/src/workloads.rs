//! The workloads of workloads.cpp.

use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::Duration;

use tokio::sync::mpsc::{channel, Receiver, Sender};
use tokio::sync::Semaphore;
use tokio::{spawn, time};

pub fn produce(capacity: usize, first: i64, count: i64) -> Receiver<i64> {
    let (out, values) = channel(capacity);
    spawn(async move {
        for i in first..first + count {
            out.send(i).await.unwrap();
        }
    });
    values
}

/// Starts a task that passes on `step` of each value.
pub fn stage(
    mut input: Receiver<i64>,
    capacity: usize,
    step: impl Fn(i64) -> i64 + Send + 'static,
) -> Receiver<i64> {
    let (out, results) = channel(capacity);
    spawn(async move {
        while let Some(value) = input.recv().await {
            let result = step(value);
            out.send(result).await.unwrap();
        }
    });
    results
}

pub async fn pingpong(trips: i64) -> i64 {
    let (ping, pinged) = channel(1);
    let mut pong = stage(pinged, 1, |value| value + 1);
    let mut sum = 0;
    for i in 0..trips {
        ping.send(i).await.unwrap();
        sum += pong.recv().await.unwrap();
    }
    sum
}

pub async fn ring(laps: i64) -> i64 {
    let (first, mut last) = channel(1);
    for _ in 0..1000 {
        last = stage(last, 1, |value| value + 1);
    }
    let mut token = 0;
    for _ in 0..laps {
        first.send(token).await.unwrap();
        token = last.recv().await.unwrap();
    }
    token
}

pub async fn spsc(messages: i64) -> i64 {
    let mut values = produce(128, 0, messages);
    let mut sum = 0;
    while let Some(value) = values.recv().await {
        sum += value;
    }
    sum
}

pub async fn mpmc(messages: i64) -> i64 {
    let (out, values) = async_channel::bounded(128);
    let share = messages / 4;
    let mut consumers = Vec::new();
    for i in 0..4 {
        let (out, values) = (out.clone(), values.clone());
        spawn(async move {
            for value in i * share..(i + 1) * share {
                out.send(value).await.unwrap();
            }
        });
        consumers.push(spawn(async move {
            let mut sum = 0;
            while let Ok(value) = values.recv().await {
                sum += value;
            }
            sum
        }));
    }
    drop(out);
    let mut sum = 0;
    for consumer in consumers {
        sum += consumer.await.unwrap();
    }
    sum
}

pub async fn select4(messages: i64) -> i64 {
    let share = messages / 4;
    let [mut a, mut b, mut c, mut d] = [0, 1, 2, 3].map(|i| produce(16, i * share, share));
    let mut sum = 0;
    for _ in 0..4 * share {
        sum += tokio::select! {
            Some(value) = a.recv() => value,
            Some(value) = b.recv() => value,
            Some(value) = c.recv() => value,
            Some(value) = d.recv() => value,
        };
    }
    sum
}

pub async fn deadline(messages: i64) -> i64 {
    let mut values = produce(1, 0, messages);
    let mut sum = 0;
    while let Ok(Some(value)) = time::timeout(Duration::from_secs(5), values.recv()).await {
        sum += value;
    }
    sum
}

fn start_skynet_node(parent: Sender<i64>, first: i64, leaves: i64) {
    spawn(async move {
        if leaves == 1 {
            return parent.send(first).await.unwrap();
        }
        let (own, mut children) = channel(10);
        for i in 0..10 {
            start_skynet_node(own.clone(), first + i * (leaves / 10), leaves / 10);
        }
        let mut sum = 0;
        for _ in 0..10 {
            sum += children.recv().await.unwrap();
        }
        parent.send(sum).await.unwrap();
    });
}

pub async fn skynet(leaves: i64) -> i64 {
    let (root, mut result) = channel(1);
    start_skynet_node(root, 0, leaves);
    result.recv().await.unwrap()
}

pub async fn sieve(limit: i64) -> i64 {
    let mut candidates = produce(1, 2, limit - 1);
    let mut sum = 0;
    while let Some(prime) = candidates.recv().await {
        sum += prime;
        let (out, survivors) = channel(1);
        let mut input = std::mem::replace(&mut candidates, survivors);
        spawn(async move {
            while let Some(value) = input.recv().await {
                if value % prime != 0 {
                    out.send(value).await.unwrap();
                }
            }
        });
    }
    sum
}

pub async fn workers(job_count: i64) -> i64 {
    let (out, jobs) = async_channel::bounded(1);
    let mut pool = Vec::new();
    for _ in 0..8 {
        let jobs = jobs.clone();
        pool.push(spawn(async move {
            let mut digest = 0;
            while let Ok(job) = jobs.recv().await {
                digest ^= (crate::work(job, 20_000) as u64 >> 1) as i64;
            }
            digest
        }));
    }
    for job in 1..=job_count {
        out.send(job).await.unwrap();
    }
    drop(out);
    crate::programs::digest_of_tasks(pool).await
}

async fn wait_for(counter: &AtomicI64, goal: i64) -> i64 {
    while counter.load(SeqCst) < goal {
        time::sleep(Duration::from_millis(10)).await;
    }
    counter.load(SeqCst)
}

/// The gate is a semaphore, whose waiters take no memory outside their tasks.
pub async fn parked(tasks: i64) -> i64 {
    static ARRIVED: AtomicI64 = AtomicI64::new(0);
    static RELEASED: AtomicI64 = AtomicI64::new(0);
    let gate: &Semaphore = Box::leak(Box::new(Semaphore::new(0)));
    let before = crate::resident_bytes();
    for _ in 0..tasks {
        spawn(async move {
            ARRIVED.fetch_add(1, SeqCst);
            gate.acquire().await.unwrap_err();
            RELEASED.fetch_add(1, SeqCst);
        });
    }
    wait_for(&ARRIVED, tasks).await;
    print!("bytes={} ", crate::resident_bytes() - before);
    gate.close();
    wait_for(&RELEASED, tasks).await
}
