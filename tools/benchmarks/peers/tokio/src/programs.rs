//! The workloads of programs.cpp.

use std::future::Future;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::{channel, Receiver};
use tokio::sync::{oneshot, Mutex};
use tokio::task::JoinHandle;
use tokio::{spawn, time};

use crate::work;
use crate::workloads::{produce, stage};

pub async fn digest_of_tasks(tasks: Vec<JoinHandle<i64>>) -> i64 {
    let mut digest = 0;
    for task in tasks {
        digest ^= task.await.unwrap();
    }
    digest
}

/// Runs `member` in that many tasks, which share the numbers from 1 to `total`.
async fn in_tasks<F>(tasks: i64, total: i64, member: impl Fn(Range<i64>) -> F) -> i64
where
    F: Future<Output = i64> + Send + 'static,
{
    let share = total / tasks;
    let members = (0..tasks).map(|i| spawn(member(1 + i * share..1 + (i + 1) * share))).collect();
    digest_of_tasks(members).await
}

async fn digest_of(mut results: Receiver<i64>, step: impl Fn(i64) -> i64) -> i64 {
    let mut digest = 0;
    while let Some(value) = results.recv().await {
        digest ^= step(value);
    }
    digest
}

pub async fn pool(count: i64, rounds: i64) -> i64 {
    let (orders, jobs) = async_channel::bounded(64);
    spawn(async move {
        for job in 1..=count {
            orders.send(job).await.unwrap();
        }
    });
    let (out, results) = channel(64);
    for _ in 0..8 {
        let (jobs, out) = (jobs.clone(), out.clone());
        spawn(async move {
            while let Ok(job) = jobs.recv().await {
                out.send(work(job, rounds)).await.unwrap();
            }
        });
    }
    drop(out);
    digest_of(results, |value| value).await
}

pub async fn stages(count: i64, rounds: i64) -> i64 {
    let mut last = produce(64, 1, count);
    for _ in 0..4 {
        last = stage(last, 64, move |value| work(value, rounds));
    }
    digest_of(last, |value| value).await
}

pub async fn actor(count: i64, rounds: i64) -> i64 {
    let (questions, mut inbox) = channel::<(i64, oneshot::Sender<i64>)>(1);
    spawn(async move {
        while let Some((value, reply)) = inbox.recv().await {
            reply.send(value).unwrap();
        }
    });
    in_tasks(100, count, |numbers| {
        let questions = questions.clone();
        async move {
            let mut digest = 0;
            for i in numbers {
                let (reply, answer) = oneshot::channel();
                questions.send((work(i, rounds), reply)).await.unwrap();
                digest ^= answer.await.unwrap();
            }
            digest
        }
    })
    .await
}

pub async fn pairs(trips: i64, rounds: i64) -> i64 {
    in_tasks(64, trips, |numbers| async move {
        let (ping, pinged) = channel(1);
        let mut pong = stage(pinged, 1, move |value| work(value, rounds));
        let mut digest = 0;
        for i in numbers {
            ping.send(i).await.unwrap();
            digest ^= pong.recv().await.unwrap();
        }
        digest
    })
    .await
}

/// Tokio's own mutex, which like csp::mutex and Go's may be held across a park.
pub async fn locked(count: i64, rounds: i64) -> i64 {
    let total = Arc::new(Mutex::new(0));
    in_tasks(100, count, |numbers| {
        let total = total.clone();
        async move {
            for i in numbers {
                let value = work(i, rounds);
                *total.lock().await ^= value;
            }
            0
        }
    })
    .await;
    let digest = *total.lock().await;
    digest
}

pub async fn feed(count: i64, rounds: i64) -> i64 {
    let (out, values) = channel(128);
    std::thread::spawn(move || (1..=count).for_each(|i| out.blocking_send(i).unwrap()));
    digest_of(values, |value| work(value, rounds)).await
}

pub async fn strings(count: i64, rounds: i64) -> i64 {
    let (out, mut texts) = channel(128);
    spawn(async move {
        for i in 1..=count {
            out.send(vec![(i % 128) as u8; 40]).await.unwrap();
        }
    });
    let (mut digest, mut i) = (0, 1);
    while let Some(text) = texts.recv().await {
        digest ^= work(i - i % 128 + i64::from(text[39]), rounds);
        i += 1;
    }
    digest
}

pub async fn naps(count: i64) -> i64 {
    for _ in 0..count {
        time::sleep(Duration::from_millis(1)).await;
    }
    count
}

async fn start_echo_server() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    spawn(async move {
        loop {
            let (mut client, _) = listener.accept().await.unwrap();
            spawn(async move {
                let mut data = [0; 64];
                while client.read_exact(&mut data).await.is_ok() {
                    client.write_all(&data).await.unwrap();
                }
            });
        }
    });
    address
}

pub async fn echo(trips: i64) -> i64 {
    let address = start_echo_server().await;
    in_tasks(50, trips, |numbers| async move {
        let mut server = TcpStream::connect(address).await.unwrap();
        let (mut digest, mut data) = (0, [0; 64]);
        for i in numbers {
            data[..8].copy_from_slice(&i.to_le_bytes());
            server.write_all(&data).await.unwrap();
            server.read_exact(&mut data).await.unwrap();
            digest ^= i64::from_le_bytes(data[..8].try_into().unwrap());
        }
        digest
    })
    .await
}

pub async fn echo_server(seconds: i64) -> i64 {
    println!("listening on {}", start_echo_server().await);
    time::sleep(Duration::from_secs(seconds as u64)).await;
    seconds
}
