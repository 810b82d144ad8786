package main

import "sync"

func fib(n int64) int64 {
	if n < 2 {
		return n
	}
	var left int64
	var child sync.WaitGroup
	child.Add(1)
	go func() {
		left = fib(n - 1)
		child.Done()
	}()
	right := fib(n - 2)
	child.Wait()
	return left + right
}

func sumAll(parts []int64) (sum int64) {
	for _, part := range parts {
		sum += part
	}
	return sum
}

func sumLeaves(first, count int64) int64 {
	if count == 1 {
		return first
	}
	var parts [10]int64
	var children sync.WaitGroup
	for i := range parts {
		children.Add(1)
		go func(i int64) {
			parts[i] = sumLeaves(first+i*(count/10), count/10)
			children.Done()
		}(int64(i))
	}
	children.Wait()
	return sumAll(parts[:])
}

func taskTree(leaves int64) int64 { return sumLeaves(0, leaves) }

type board [16]int8

func isSafe(placed *board, row, column int8) bool {
	for above := int8(0); above < row; above++ {
		distance := placed[above] - column
		if distance == 0 || distance == row-above || distance == above-row {
			return false
		}
	}
	return true
}

func countPlacements(placed board, row, size int8) int64 {
	if row == size {
		return 1
	}
	var counts [16]int64
	var children sync.WaitGroup
	for column := int8(0); column < size; column++ {
		if !isSafe(&placed, row, column) {
			continue
		}
		children.Add(1)
		go func(next board, column int8) {
			next[row] = column
			counts[column] = countPlacements(next, row+1, size)
			children.Done()
		}(placed, column)
	}
	children.Wait()
	return sumAll(counts[:])
}

func queens(size int64) int64 { return countPlacements(board{}, 0, int8(size)) }
