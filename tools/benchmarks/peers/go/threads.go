package main

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

func blockingCalls(calls int64) int64 {
	const goroutines = 200
	var inFlight, seen, made atomic.Int64
	var all sync.WaitGroup
	for g := 0; g < goroutines; g++ {
		all.Add(1)
		go func() {
			defer all.Done()
			for i := int64(0); i < calls; i++ {
				seen.Add(inFlight.Add(1))
				left := syscall.NsecToTimespec(5_000_000)
				for syscall.Nanosleep(&left, &left) == syscall.EINTR {
				}
				inFlight.Add(-1)
				made.Add(1)
				runtime.Gosched()
			}
		}()
	}
	all.Wait()
	report("in_flight", seen.Load()/made.Load())
	return made.Load() / goroutines
}

func timeoutsMet(calls int64) int64 {
	var made int64
	for i := int64(0); i < calls; i++ {
		limited, cancel := context.WithTimeout(context.Background(), time.Second)
		if limited.Err() == nil {
			made++
		}
		cancel()
	}
	return made
}
