// The workloads of streams.cpp.
package main

import (
	"bufio"
	"io"
	"net"
	"os"
	"strings"
)

const piece = 65536

// Keeps the compiler from leaving out the string that a caller of Text would get.
var lastLine string

func init() {
	programs["read_lines"], programs["reread_lines"] = readLines, rereadLines
	programs["write_lines"], programs["copy_file"] = writeLines, copyFile
	programs["send_file"] = sendFile
	programs["relay_sockets"] = func(bytes int64) int64 { return relay(bytes, tcpEnds) }
	programs["relay_pipes"] = func(bytes int64) int64 { return relay(bytes, pipeEnds) }
}

func succeeded[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openInput() *os.File { return succeeded(os.Open(os.Getenv("BENCH_INPUT"))) }

func tcpEnds() (io.ReadCloser, io.WriteCloser) {
	listener := succeeded(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	near := succeeded(net.Dial("tcp", listener.Addr().String()))
	return near, succeeded(listener.Accept())
}

func pipeEnds() (io.ReadCloser, io.WriteCloser) {
	readEnd, writeEnd, err := os.Pipe()
	return succeeded(readEnd, err), writeEnd
}

func drainStream(source io.Reader) (total int64) {
	for room := make([]byte, piece); ; {
		count, err := source.Read(room)
		total += int64(count)
		if err != nil {
			return total
		}
	}
}

func readLines(int64) (total int64) {
	for input := bufio.NewScanner(openInput()); input.Scan(); total += int64(len(lastLine)) {
		lastLine = input.Text()
	}
	return total
}

func rereadLines(int64) (total int64) {
	for input := bufio.NewScanner(openInput()); input.Scan(); {
		total += int64(len(input.Bytes()))
	}
	return total
}

func writeLines(lines int64) (total int64) {
	text := strings.Repeat("x", 79) + "\n"
	output := bufio.NewWriter(succeeded(os.OpenFile(os.DevNull, os.O_WRONLY, 0)))
	for i := int64(0); i < lines; i++ {
		total += int64(succeeded(output.WriteString(text[i%80:])) - 1)
	}
	return succeeded(total, output.Flush())
}

func copyFile(int64) int64 {
	target := succeeded(os.Create(os.Getenv("BENCH_INPUT") + ".copy"))
	defer target.Close()
	return succeeded(io.Copy(target, openInput()))
}

func copyAndClose(target io.WriteCloser, source io.Reader) {
	succeeded(io.Copy(target, source))
	target.Close()
}

func sendFile(int64) int64 {
	readEnd, writeEnd := tcpEnds()
	go copyAndClose(writeEnd, openInput())
	return drainStream(readEnd)
}

func relay(bytes int64, ends func() (io.ReadCloser, io.WriteCloser)) int64 {
	source, feed := ends()
	drain, target := ends()
	go func() {
		data := []byte(strings.Repeat("x", piece))
		for sent := int64(0); sent < bytes; sent += piece {
			succeeded(feed.Write(data))
		}
		feed.Close()
	}()
	go copyAndClose(target, source)
	return drainStream(drain)
}
