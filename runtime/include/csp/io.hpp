#ifndef CSP_IO_HPP
#define CSP_IO_HPP

// Buffering and copying streams, and the streams that are not sockets.
//
// A stream is anything with a socket's read(data, size) and write(data, size).

// IWYU pragma: begin_exports
#include <csp/io/copy.hpp>
#include <csp/io/descriptor.hpp>
#include <csp/io/file.hpp>
#include <csp/io/reader.hpp>
#include <csp/io/writer.hpp>
#include <csp/net.hpp>
// IWYU pragma: end_exports

#endif  // CSP_IO_HPP
