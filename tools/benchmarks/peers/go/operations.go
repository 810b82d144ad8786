// The workloads of operations.cpp.
package main

import (
	"runtime"
	"sync"
)

func onEveryCore(total int64, repeat func(count int64) int64) (right int64) {
	cores := int64(runtime.GOMAXPROCS(0))
	results := make(chan int64)
	for i := int64(0); i < cores; i++ {
		go func(count int64) { results <- repeat(count) }((total + i) / cores)
	}
	for i := int64(0); i < cores; i++ {
		right += <-results
	}
	return right
}

func groupIdle(total int64) int64 {
	var group sync.WaitGroup
	return onEveryCore(total, func(count int64) int64 {
		for i := int64(0); i < count; i++ {
			group.Wait()
		}
		return count
	})
}

func groupOwn(total int64) int64 {
	return onEveryCore(total, func(count int64) int64 {
		var own struct {
			group sync.WaitGroup
			_     [128]byte // keeps another core's off its cache line
		}
		for i := int64(0); i < count; i++ {
			own.group.Add(1)
			own.group.Done()
			own.group.Wait()
		}
		return count
	})
}

func groupShared(total int64) int64 {
	var group sync.WaitGroup
	return onEveryCore(total, func(count int64) int64 {
		for i := int64(0); i < count; i++ {
			group.Add(1)
			group.Done()
		}
		return count
	})
}

func takeDefault(total int64) int64 {
	empty := make(chan int64)
	return onEveryCore(total, func(count int64) (right int64) {
		for i := int64(0); i < count; i++ {
			select {
			case <-empty:
			default:
				right++
			}
		}
		return right
	})
}

func putDefault(total int64) int64 {
	unread := make(chan int64)
	return onEveryCore(total, func(count int64) (right int64) {
		for i := int64(0); i < count; i++ {
			select {
			case unread <- i:
			default:
				right++
			}
		}
		return right
	})
}

// With a default, since that is the form in which Go takes no lock.
func takeClosed(total int64) int64 {
	closed := make(chan int64)
	close(closed)
	return onEveryCore(total, func(count int64) (right int64) {
		for i := int64(0); i < count; i++ {
			select {
			case <-closed:
				right++
			default:
			}
		}
		return right
	})
}

func mutexOwn(total int64) int64 {
	return onEveryCore(total, func(count int64) int64 {
		var own struct {
			lock sync.Mutex
			_    [128]byte // keeps another core's off its cache line
		}
		for i := int64(0); i < count; i++ {
			own.lock.Lock()
			own.lock.Unlock()
		}
		return count
	})
}

// Go has no unbounded channel, so this one has room for every value.
func unbounded(total int64) (right int64) {
	values := make(chan int64, total)
	go func() {
		for i := int64(0); i < total; i++ {
			values <- i
		}
	}()
	for i := int64(0); i < total; i++ {
		if <-values == i {
			right++
		}
	}
	return right
}
