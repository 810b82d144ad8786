// An HTTP service over PostgreSQL, with a pool, deadlines, retries, a TLS call and a graceful stop.
//
//   price_service PORT DATABASE RATES_HOST RATES_PORT [AUTHORITY]
//
// GET /NAME gives the price in `items (name, price)` times the rate at https://RATES_HOST/rate. It
// has the milliseconds in its Timeout header, or 5 s. DATABASE is a connection string of libpq's.
#include <libpq-fe.h>
#include <sys/socket.h>

#include <csp/io.hpp>
#include <csp/tls.hpp>

#include "http.hpp"

using connection = std::unique_ptr<PGconn, decltype(&PQfinish)>;
using result = std::unique_ptr<PGresult, decltype(&PQclear)>;

struct service {
  std::string database;
  std::string rates_host;
  std::uint16_t rates_port;
  csp::tls::context trust{};
  csp::chan<connection> pool{16};  // A null or broken one is replaced when it is next used.
};

// Tries again after the failures that may pass. A cancellation is no such exception.
template <class Attempt>
auto retrying(const Attempt& attempt) {
  for (auto pause = 10ms;; pause *= 2) {
    try {
      return attempt();
    } catch (const std::system_error&) {
      if (pause > 500ms) throw;
    }
    csp::sleep(pause);
  }
}

void require_connected(bool is_connected, const PGconn* link) {
  if (!is_connected)
    throw std::system_error(ENOTCONN, std::generic_category(), PQerrorMessage(link));
}

// Nothing could interrupt PQconnectdb, so this waits on the descriptor.
connection connect(const std::string& database) {
  connection link(PQconnectStart(database.c_str()), &PQfinish);
  for (auto step = PGRES_POLLING_WRITING; step != PGRES_POLLING_OK;
       step = PQconnectPoll(link.get())) {
    const int fd = PQsocket(link.get());
    require_connected(PQstatus(link.get()) != CONNECTION_BAD, link.get());
    <! (step == PGRES_POLLING_READING ? csp::readable(fd) : csp::writable(fd));
  }
  return link;
}

std::optional<double> price_of(const char* name, PGconn* link) {
  const std::shared_ptr<PGcancel> canceller(PQgetCancel(link), &PQfreeCancel);
  const auto query = [&, sql = "select price from items where name = $1"] {
    return result(PQexecParams(link, sql, 1, nullptr, &name, nullptr, nullptr, 0), &PQclear);
  };
  const csp::io::descriptor socket(dup(PQsocket(link)));  // libpq may close its own at any time.
  const auto rows = csp::run_blocking(query, [&] {
    shutdown(socket.fd(), SHUT_RDWR);  // This ends the call even if the server is not answering.
    csp::thread([canceller] { PQcancel(canceller.get(), std::array<char, 256>().data(), 256); });
  });
  require_connected(PQstatus(link) == CONNECTION_OK, link);
  if (PQresultStatus(rows.get()) != PGRES_TUPLES_OK) throw std::runtime_error(PQerrorMessage(link));
  if (PQntuples(rows.get()) == 0) return std::nullopt;
  return std::stod(PQgetvalue(rows.get(), 0, 0));
}

std::optional<double> look_up(const service& shop, const std::string& name) {
  struct lease {
    ~lease() { csp::offer(pool, std::move(link)); }
    csp::chan<connection> pool;
    connection link;
  } held{shop.pool, *<! shop.pool};
  return retrying([&] {
    if (PQstatus(held.link.get()) != CONNECTION_OK) held.link = connect(shop.database);
    return price_of(name.c_str(), held.link.get());
  });
}

double fetch_rate(const service& shop) {
  const csp::tls::stream rates = csp::tls::connect(shop.rates_host, shop.rates_port, shop.trust);
  request question(http::verb::get, "/rate", 11);
  question.set(http::field::host, shop.rates_host);
  boost::system::error_code error;
  http::write(rates, question, error);
  boost::beast::flat_buffer unread(16384);
  response answer;
  if (!error) http::read(rates, unread, answer, error);
  if (error) throw std::system_error(error, "rates");
  if (answer.result() != http::status::ok) throw std::runtime_error("the rate was refused");
  return std::stod(answer.body());
}

response quote(const service& shop, const request& question) {
  const std::string timeout(question["Timeout"]);
  const auto limit = parse_number(timeout.empty() ? "5000" : timeout);
  if (!limit) return plain_text(http::status::bad_request, "Timeout is from 0 to 65535\n");
  try {
    return csp::with_timeout(std::chrono::milliseconds(*limit), [&] {
      const auto price = look_up(shop, std::string(question.target().substr(1)));
      if (!price) return plain_text(http::status::not_found, "no such item\n");
      const double rate = retrying([&] { return fetch_rate(shop); });
      return plain_text(http::status::ok, std::to_string(*price * rate) + '\n');
    });
  } catch (const csp::timed_out&) {
    return plain_text(http::status::gateway_timeout, "too slow\n");
  } catch (const std::exception& error) {
    std::cerr << "price_service: " + std::string(error.what()) + '\n';
    return plain_text(http::status::bad_gateway, "unavailable\n");
  }
}

int main(int argc, char** argv) try {
  if (argc < 5 || argc > 6 || !parse_number(argv[1]) || !parse_number(argv[4])) {
    std::cerr << "usage: price_service PORT DATABASE RATES_HOST RATES_PORT [AUTHORITY]\n";
    return 2;
  }
  service shop{argv[2], argv[3], *parse_number(argv[4])};
  if (argc == 6) shop.trust.trust(argv[5]);
  while (csp::offer(shop.pool, connection(nullptr, &PQfinish))) continue;
  const auto get = [&](const request& question) { return quote(shop, question); };
  <!! go [&] { serve_http(*parse_number(argv[1]), 30s, get); };
} catch (const std::exception& error) {
  std::cerr << "price_service: " << error.what() << '\n';
  return 1;
}
