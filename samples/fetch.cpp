// A C library with a non-blocking interface: libcurl fetches every URL at once, a block for each.
//
//   fetch URL...      prints the bodies in order
//
// libcurl says which descriptors and what time it waits for, and the block waits for it.
#include <curl/curl.h>

#include <chrono>
#include <csp/net.hpp>
#include <iostream>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

struct wishes {
  std::map<curl_socket_t, int> descriptors;  // each with CURL_POLL_IN, CURL_POLL_OUT or both
  csp::receiver<csp::unit> deadline;
};

int note_descriptor(CURL* /*transfer*/, curl_socket_t fd, int what, void* into, void* /*unused*/) {
  auto& descriptors = static_cast<wishes*>(into)->descriptors;
  descriptors[fd] = what;
  if (what == CURL_POLL_REMOVE) descriptors.erase(fd);
  return 0;
}

int note_deadline(CURLM* /*driver*/, long milliseconds, void* into) {
  static_cast<wishes*>(into)->deadline = milliseconds < 0
                                             ? csp::receiver<csp::unit>::never()
                                             : csp::timer(std::chrono::milliseconds(milliseconds));
  return 0;
}

std::size_t append(const char* data, std::size_t /*one*/, std::size_t size, void* into) {
  static_cast<std::string*>(into)->append(data, size);
  return size;
}

// Parks until libcurl has something to do, and names the descriptor.
curl_socket_t await_any(wishes& wanted) {
  std::vector<csp::receiver<csp::unit>> arms;
  std::vector<curl_socket_t> sources;
  for (const auto& [fd, what] : wanted.descriptors) {
    if ((what & CURL_POLL_IN) != 0) arms.push_back(csp::readable(fd));
    if ((what & CURL_POLL_OUT) != 0) arms.push_back(csp::writable(fd));
    sources.resize(arms.size(), fd);
  }
  alt! {
    case (const auto ready = <! arms) {
      return sources[ready.index];
    }
    case (<! wanted.deadline) {
      wanted.deadline = {};
      return CURL_SOCKET_TIMEOUT;
    }
  }
}

std::string fetch(const std::string& url) {
  wishes wanted;
  std::string body;
  const std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> driver(curl_multi_init(),
                                                                     &curl_multi_cleanup);
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> transfer(curl_easy_init(),
                                                                     &curl_easy_cleanup);
  curl_multi_setopt(driver.get(), CURLMOPT_SOCKETFUNCTION, &note_descriptor);
  curl_multi_setopt(driver.get(), CURLMOPT_SOCKETDATA, &wanted);
  curl_multi_setopt(driver.get(), CURLMOPT_TIMERFUNCTION, &note_deadline);
  curl_multi_setopt(driver.get(), CURLMOPT_TIMERDATA, &wanted);
  curl_easy_setopt(transfer.get(), CURLOPT_URL, url.c_str());
  curl_easy_setopt(transfer.get(), CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(transfer.get(), CURLOPT_WRITEFUNCTION, &append);
  curl_easy_setopt(transfer.get(), CURLOPT_WRITEDATA, &body);
  if (curl_multi_add_handle(driver.get(), transfer.get()) != CURLM_OK) throw std::bad_alloc();
  for (int running = 1; running != 0;) {
    curl_multi_socket_action(driver.get(), await_any(wanted), 0, &running);
  }
  int more = 0;
  const CURLcode result = curl_multi_info_read(driver.get(), &more)->data.result;
  if (result != CURLE_OK) throw std::runtime_error(url + ": " + curl_easy_strerror(result));
  return body;
}

int main(int argc, char** argv) {
  curl_global_init(CURL_GLOBAL_DEFAULT);
  std::vector<csp::task<std::string>> bodies;
  for (int i = 1; i < argc; ++i) bodies.push_back(go fetch(std::string(argv[i])));
  int status = 0;
  for (const auto& body : bodies) {
    try {
      std::cout << *<!! body;
    } catch (const std::exception& error) {
      std::cerr << "fetch: " << error.what() << '\n';
      status = 1;
    }
  }
  return status;
}
