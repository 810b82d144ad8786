// The workloads of programs.cpp.
package main

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"strconv"
	"sync"
	"time"
)

var workRounds, _ = strconv.ParseInt(os.Getenv("WORK_ROUNDS"), 10, 64)

func work(seed int64) int64 {
	x := uint64(seed)
	for i := workRounds; i > 0; i-- {
		x ^= x << 13
		x ^= x >> 7
		x ^= x << 17
	}
	return int64(x)
}

func inGoroutines(count, total int64, member func(first, share int64) int64) int64 {
	results := make(chan int64, count)
	for i := int64(0); i < count; i++ {
		go func(first int64) { results <- member(first, total/count) }(1 + i*(total/count))
	}
	return digestOf(results, count)
}

func numbersTo(last int64) chan int64 {
	out := make(chan int64, 64)
	go func() {
		produce(out, 1, last)
		close(out)
	}()
	return out
}

func worker(in <-chan int64, out chan<- int64) {
	for job := range in {
		out <- work(job)
	}
}

func digestOf(results <-chan int64, count int64) (digest int64) {
	for i := int64(0); i < count; i++ {
		digest ^= <-results
	}
	return digest
}

func pool(count int64) int64 {
	jobs, results := numbersTo(count), make(chan int64, 64)
	for i := 0; i < 8; i++ {
		go worker(jobs, results)
	}
	return digestOf(results, count)
}

func stages(count int64) int64 {
	last := numbersTo(count)
	for i := 0; i < 4; i++ {
		next := make(chan int64, 64)
		go worker(last, next)
		last = next
	}
	return digestOf(last, count)
}

func actor(count int64) int64 {
	type question struct {
		value int64
		reply chan int64
	}
	questions := make(chan question)
	go func() {
		for asked := range questions {
			asked.reply <- asked.value
		}
	}()
	return inGoroutines(100, count, func(first, share int64) (digest int64) {
		for i := first; i < first+share; i++ {
			asked := question{work(i), make(chan int64, 1)}
			questions <- asked
			digest ^= <-asked.reply
		}
		return digest
	})
}

func pairs(trips int64) int64 {
	return inGoroutines(64, trips, func(first, share int64) (digest int64) {
		ping, pong := make(chan int64), make(chan int64)
		go worker(ping, pong)
		for i := first; i < first+share; i++ {
			ping <- i
			digest ^= <-pong
		}
		close(ping)
		return digest
	})
}

func locked(count int64) (total int64) {
	var lock sync.Mutex
	inGoroutines(100, count, func(first, share int64) int64 {
		for i := first; i < first+share; i++ {
			value := work(i)
			lock.Lock()
			total ^= value
			lock.Unlock()
		}
		return 0
	})
	return total
}

// The sender keeps a thread to itself, which is as near as Go comes to a plain thread.
func feed(count int64) (digest int64) {
	values := make(chan int64, 128)
	go func() {
		runtime.LockOSThread()
		produce(values, 1, count)
		close(values)
	}()
	for value := range values {
		digest ^= work(value)
	}
	return digest
}

func texts(count int64) (digest int64) {
	values := make(chan string, 128)
	go func() {
		// One allocation and one copy, which is less than strings.Repeat takes.
		var text [40]byte
		for i := int64(1); i <= count; i++ {
			text[39] = byte(i % 128)
			values <- string(text[:])
		}
		close(values)
	}()
	i := int64(1)
	for text := range values {
		digest ^= work(i - i%128 + int64(text[39]))
		i++
	}
	return digest
}

func naps(count int64) int64 {
	for i := int64(0); i < count; i++ {
		time.Sleep(time.Millisecond)
	}
	return count
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func startEchoServer() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() {
		for {
			go func(client net.Conn) {
				defer client.Close()
				for data := make([]byte, 64); ; must(client.Write(data)) {
					if _, err := io.ReadFull(client, data); err != nil {
						return
					}
				}
			}(must(listener.Accept()))
		}
	}()
	return listener.Addr().String()
}

func trade(server net.Conn, data []byte, value int64) int64 {
	binary.LittleEndian.PutUint64(data, uint64(value))
	must(server.Write(data))
	must(io.ReadFull(server, data))
	return int64(binary.LittleEndian.Uint64(data))
}

func echo(trips int64) int64 {
	address := startEchoServer()
	return inGoroutines(50, trips, func(first, share int64) (digest int64) {
		server, data := must(net.Dial("tcp", address)), make([]byte, 64)
		for i := first; i < first+share; i++ {
			digest ^= trade(server, data, i)
		}
		return digest
	})
}

func echoServer(seconds int64) int64 {
	fmt.Println("listening on", startEchoServer())
	time.Sleep(time.Duration(seconds) * time.Second)
	return seconds
}
