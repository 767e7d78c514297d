//! The sparse products against sprs's own, and against the bandwidth of memory.
//!
//! The kernels are private to `mc`, so their files are compiled into this benchmark.
#![allow(dead_code, missing_docs, unused_imports)]

#[path = "../src/numerics/kernel.rs"]
mod kernel;
#[path = "../src/numerics/matrix.rs"]
mod matrix;
#[path = "../src/numerics/sliced.rs"]
mod sliced;
#[path = "../src/numerics/subset.rs"]
mod subset;

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use kernel::Block;
use matrix::Matrix;
use mc_models::chain::{Needs, Rates};
use mc_models::network::Value;
use mc_readers::Reading;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sliced::SellMatrix;
use subset::Subset;

/// The replicated file system, which has `6 (servers^2 + 1)` states.
fn file_system(servers: i64) -> Rates {
    let mut reading = Reading::default();
    reading.constants.insert("M".into(), Value::Int(servers));
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("papers/cloth-2006/gfs.prism");
    let model = mc_readers::read(&path, &reading).unwrap();
    model.form.into_chain(&Needs::default(), &reading.budget).unwrap().rates
}

fn compressed(rates: &Rates) -> Matrix {
    Matrix::from_rows(rates.states(), |state, row| {
        row.extend(rates.row(state).map(|(target, rate)| (target as u32, rate)));
    })
}

fn sliced(rates: &Rates) -> SellMatrix {
    let mut order: Vec<u32> = (0..rates.states() as u32).collect();
    SellMatrix::arrange(&mut order, rates);
    let order = Subset::ordered(rates.states(), order);
    SellMatrix::new(order.len(), |position, row| {
        let moves = rates.row(order.members()[position] as usize);
        row.extend(moves.map(|(target, rate)| (order.position(target).unwrap() as u32, rate)));
        1.0
    })
}

fn pool(threads: usize) -> ThreadPool {
    ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

fn measure(
    group: &mut BenchmarkGroup<WallTime>,
    name: &str,
    throughput: Throughput,
    pool: &ThreadPool,
    mut work: impl FnMut() + Send,
) {
    group
        .throughput(throughput)
        .bench_function(name, |bencher| bencher.iter(|| pool.install(&mut work)));
}

/// Columns a second, on one thread and 38,406 states.
fn columns(criterion: &mut Criterion) {
    let (rates, pool) = (file_system(80), pool(1));
    let (matrix, sliced, states) = (compressed(&rates), sliced(&rates), rates.states());
    let (x, mut y) = (vec![1.0; 32 * states], vec![0.0; 32 * states]);
    let mut group = criterion.benchmark_group("columns");
    measure(&mut group, "sprs", Throughput::Elements(1), &pool, || {
        sprs::prod::mul_acc_mat_vec_csr(rates.matrix().view(), &x[..states], &mut y[..states]);
    });
    measure(&mut group, "sliced", Throughput::Elements(1), &pool, || {
        sliced.multiply(&x[..states], &mut y[..states]);
    });
    for columns in [1, 8, 32] {
        let (name, throughput) =
            (format!("block of {columns}"), Throughput::Elements(columns as u64));
        measure(&mut group, &name, throughput, &pool, || {
            matrix.multiply_block(&x, &mut y, Block::dense(columns));
        });
    }
}

/// Bytes a second on 3.8 million states, beside a loop that only streams as many bytes.
fn bandwidth(criterion: &mut Criterion) {
    const PIECE: usize = 1 << 12;
    let rates = file_system(800);
    let sliced = sliced(&rates);
    let (x, mut y) = (vec![1.0; rates.states()], vec![0.0; rates.states()]);
    // It reads `streams` vectors and writes one, which is the product's own mixture.
    let streams = sliced.traffic() / size_of_val(&*x) - 1;
    let sources = vec![x.clone(); streams];
    let bytes = |bytes: usize| Throughput::BytesDecimal(bytes as u64);
    for threads in [1, 2] {
        let (mut group, pool) =
            (criterion.benchmark_group(format!("{threads} threads")), pool(threads));
        measure(&mut group, "stream", bytes((streams + 1) * size_of_val(&*x)), &pool, || {
            y.par_chunks_mut(PIECE).enumerate().for_each(|(piece, y)| {
                for source in &sources {
                    y.iter_mut().zip(&source[piece * PIECE..]).for_each(|(y, x)| *y += x);
                }
            });
            black_box(&y);
        });
        measure(&mut group, "sliced", bytes(sliced.traffic()), &pool, || {
            sliced.multiply(&x, &mut y)
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_millis(1500));
    targets = columns, bandwidth
}
criterion_main!(benches);
