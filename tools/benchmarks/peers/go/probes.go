package main

import (
	"reflect"
	"runtime"
	"sort"
	"sync/atomic"
	"syscall"
	"time"
)

func reportPercentiles(samples []int64) int64 {
	sort.Slice(samples, func(a, b int) bool { return samples[a] < samples[b] })
	report("least", samples[0])
	report("most", samples[len(samples)-1])
	report("p50", samples[len(samples)/2])
	report("p99", samples[len(samples)*99/100])
	return int64(len(samples))
}

func startLoad() {
	for i := 0; i < 2*runtime.NumCPU(); i++ {
		ping, pong := make(chan int64), make(chan int64)
		go increment(ping, pong)
		go func() {
			for {
				ping <- 1
				<-pong
			}
		}()
	}
}

// The sender keeps a thread to itself, so that, as on the C++ side, the listener is
// woken on another thread.
func wakeIdle(count int64) int64 {
	stamps, result := make(chan time.Time, count), make(chan []int64)
	go func() {
		var delays []int64
		for sent := range stamps {
			delays = append(delays, time.Since(sent).Nanoseconds())
		}
		result <- delays
	}()
	runtime.LockOSThread()
	for i := int64(0); i < count; i++ {
		time.Sleep(time.Millisecond)
		stamps <- time.Now()
	}
	close(stamps)
	return reportPercentiles(<-result)
}

func wakeLoaded(count int64) int64 {
	startLoad()
	return wakeIdle(count)
}

func lateness(count int64, wait func(time.Duration)) int64 {
	delays := make(chan int64, count)
	for first := int64(0); first < count; first += 10 {
		go func(first int64) {
			for i := first; i < first+10 && i < count; i++ {
				length := time.Duration(1000+i*7919%39000) * time.Microsecond
				due := time.Now().Add(length)
				wait(length)
				delays <- time.Since(due).Nanoseconds()
			}
		}(first)
	}
	samples := make([]int64, count)
	for i := range samples {
		samples[i] = <-delays
	}
	return reportPercentiles(samples)
}

func lateIdle(count int64) int64 { return lateness(count, time.Sleep) }

func timerIdle(count int64) int64 {
	return lateness(count, func(length time.Duration) { <-time.After(length) })
}

func lateLoaded(count int64) int64 {
	startLoad()
	return lateIdle(count)
}

func computing(jobs int64) int64 {
	var claimed atomic.Int64
	return inGoroutines(1000, 0, func(_, _ int64) (digest int64) {
		for job := claimed.Add(1); job <= jobs; job = claimed.Add(1) {
			digest ^= crunch(job)
		}
		return digest
	})
}

func heartbeat(beats int64) int64 {
	var stop atomic.Bool
	defer stop.Store(true)
	for i := 0; i < runtime.GOMAXPROCS(0); i++ {
		go func() {
			for !stop.Load() {
			}
		}()
	}
	samples := make([]int64, beats)
	for i := range samples {
		due := time.Now().Add(10 * time.Millisecond)
		time.Sleep(10 * time.Millisecond)
		samples[i] = time.Since(due).Nanoseconds()
	}
	return reportPercentiles(samples)
}

func startSleepers(blocks int64, shortest time.Duration) {
	for i := int64(0); i < blocks; i++ {
		go func(length time.Duration) {
			arrived.Add(1)
			time.Sleep(length)
			released.Add(1)
		}(shortest + time.Duration(i%1000)*time.Millisecond)
	}
	await(&arrived, blocks)
}

func sleepersMemory(blocks int64) int64 {
	before := residentBytes()
	startSleepers(blocks, time.Hour)
	report("bytes", residentBytes()-before)
	return arrived.Load() - released.Load()
}

func sleepersTime(blocks int64) int64 {
	startSleepers(blocks, 2*time.Second)
	woken := await(&released, blocks)
	var usage syscall.Rusage
	syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	report("cpu_ns", usage.Utime.Nano()+usage.Stime.Nano())
	return woken
}

func wideAlts(width int64) (sum int64) {
	messages := 4000000 / width
	inputs, cases := make([]chan int64, width), make([]reflect.SelectCase, width)
	for i := range inputs {
		inputs[i] = make(chan int64)
		cases[i] = reflect.SelectCase{Dir: reflect.SelectRecv, Chan: reflect.ValueOf(inputs[i])}
	}
	go func() {
		for i := int64(0); i < messages; i++ {
			inputs[i*7919%width] <- i
		}
	}()
	for i := int64(0); i < messages; i++ {
		_, value, _ := reflect.Select(cases)
		sum += value.Int()
	}
	return sum
}
