// The workloads of lowering.cpp.
package main

func ones() chan int64 {
	out := make(chan int64)
	go func() {
		for {
			out <- 1
		}
	}()
	return out
}

func sumByHalves(extras chan int64, first, count int64) int64 {
	if count == 1 {
		if first%4096 == 0 {
			return first + <-extras
		}
		return first
	}
	half := count / 2
	return sumByHalves(extras, first, half) + sumByHalves(extras, first+half, count-half)
}

func calls(leaves int64) int64 { return sumByHalves(ones(), 0, leaves) }

func kernel(rounds int64) int64 {
	extras, bytes := ones(), make([]byte, 4096)
	for i := range bytes {
		bytes[i] = byte(i)
	}
	var hash, sum uint64
	for round := int64(0); round < rounds; round++ {
		for _, value := range bytes {
			hash = hash*1099511628211 + uint64(value)
			sum += uint64(value)
		}
		sum += uint64(<-extras)
	}
	return int64(hash + sum)
}
