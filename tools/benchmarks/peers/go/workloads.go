package main

import (
	"sync"
	"sync/atomic"
	"time"
)

func produce(out chan<- int64, first, count int64) {
	for i := first; i < first+count; i++ {
		out <- i
	}
}

func increment(in <-chan int64, out chan<- int64) {
	for value := range in {
		out <- value + 1
	}
	close(out)
}

func pingpong(trips int64) (sum int64) {
	ping, pong := make(chan int64), make(chan int64)
	go increment(ping, pong)
	for i := int64(0); i < trips; i++ {
		ping <- i
		sum += <-pong
	}
	close(ping)
	return sum
}

func ring(laps int64) (token int64) {
	first := make(chan int64)
	last := first
	for i := 0; i < 1000; i++ {
		next := make(chan int64)
		go increment(last, next)
		last = next
	}
	for lap := int64(0); lap < laps; lap++ {
		first <- token
		token = <-last
	}
	close(first)
	return token
}

func throughOneBuffer(pairs, messages int64) (total int64) {
	values, sums := make(chan int64, 128), make(chan int64, pairs)
	share := messages / pairs
	var producers sync.WaitGroup
	for i := int64(0); i < pairs; i++ {
		producers.Add(1)
		go func(first int64) {
			defer producers.Done()
			produce(values, first, share)
		}(i * share)
		go func() {
			var sum int64
			for value := range values {
				sum += value
			}
			sums <- sum
		}()
	}
	producers.Wait()
	close(values)
	for i := int64(0); i < pairs; i++ {
		total += <-sums
	}
	return total
}

func spsc(messages int64) int64 { return throughOneBuffer(1, messages) }
func mpmc(messages int64) int64 { return throughOneBuffer(4, messages) }

func select4(messages int64) (sum int64) {
	var inputs [4]chan int64
	share := messages / 4
	for i := range inputs {
		inputs[i] = make(chan int64, 16)
		go produce(inputs[i], int64(i)*share, share)
	}
	for i := int64(0); i < 4*share; i++ {
		select {
		case value := <-inputs[0]:
			sum += value
		case value := <-inputs[1]:
			sum += value
		case value := <-inputs[2]:
			sum += value
		case value := <-inputs[3]:
			sum += value
		}
	}
	return sum
}

func deadline(messages int64) (sum int64) {
	values := make(chan int64)
	go produce(values, 0, messages)
	for i := int64(0); i < messages; i++ {
		timer := time.NewTimer(5 * time.Second)
		select {
		case value := <-values:
			timer.Stop()
			sum += value
		case <-timer.C:
			return sum
		}
	}
	return sum
}

func skynetNode(parent chan<- int64, first, leaves int64) {
	if leaves == 1 {
		parent <- first
		return
	}
	children := make(chan int64, 10)
	for i := int64(0); i < 10; i++ {
		go skynetNode(children, first+i*(leaves/10), leaves/10)
	}
	var sum int64
	for i := 0; i < 10; i++ {
		sum += <-children
	}
	parent <- sum
}

func skynet(leaves int64) int64 {
	root := make(chan int64, 1)
	go skynetNode(root, 0, leaves)
	return <-root
}

func sieve(limit int64) (sum int64) {
	candidates := make(chan int64)
	go func(out chan<- int64) {
		produce(out, 2, limit-1)
		close(out)
	}(candidates)
	for {
		prime, open := <-candidates
		if !open {
			return sum
		}
		sum += prime
		survivors := make(chan int64)
		go func(in <-chan int64) {
			for value := range in {
				if value%prime != 0 {
					survivors <- value
				}
			}
			close(survivors)
		}(candidates)
		candidates = survivors
	}
}

func crunch(seed int64) int64 {
	x := uint64(seed)
	for i := 0; i < 20000; i++ {
		x ^= x << 13
		x ^= x >> 7
		x ^= x << 17
	}
	return int64(x >> 1)
}

func workers(jobCount int64) (total int64) {
	jobs, digests := make(chan int64), make(chan int64, 8)
	for i := 0; i < 8; i++ {
		go func() {
			var digest int64
			for job := range jobs {
				digest ^= crunch(job)
			}
			digests <- digest
		}()
	}
	produce(jobs, 1, jobCount)
	close(jobs)
	for i := 0; i < 8; i++ {
		total ^= <-digests
	}
	return total
}

var arrived, released atomic.Int64

func await(counter *atomic.Int64, goal int64) int64 {
	for counter.Load() < goal {
		time.Sleep(10 * time.Millisecond)
	}
	return counter.Load()
}

func parked(blocks int64) int64 {
	gate := make(chan int64)
	before := residentBytes()
	for i := int64(0); i < blocks; i++ {
		go func() {
			arrived.Add(1)
			<-gate
			released.Add(1)
		}()
	}
	await(&arrived, blocks)
	report("bytes", residentBytes()-before)
	close(gate)
	return await(&released, blocks)
}
