// pub: copies each value of a source to the channels that subscribe to its topic.
//
// A topic is a channel and a block that distributes from it, as a mult's does. It exists only while
// it has subscribers. The mutex guards the table, and a tap is added under it, so that a topic
// found empty under it stays empty; a retired topic is closed after the unlock. The pub's own block
// ends after all the topics' blocks.
#ifndef CSP_COMBINATORS_PUB_HPP
#define CSP_COMBINATORS_PUB_HPP

#include <csp/combinators/mult.hpp>
#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/shared_state.hpp>
#include <csp/sync.hpp>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <type_traits>
#include <utility>

namespace csp {
namespace detail {

template <class T, class Topic>
class topic_table {
 public:
  using channel_maker = std::function<chan<T>(const Topic&)>;

  explicit topic_table(channel_maker make_channel) : make_channel_(std::move(make_channel)) {
    blocks_.add();  // The pub's own, so that the count is zero only once.
    all_ended_ = blocks_.idle();
  }

  void subscribe(const Topic& name, const sender<T>& target, on_end ending) {
    std::unique_lock lock(mutex_);
    if (has_ended_) {
      const std::exception_ptr failure = failure_;
      lock.unlock();
      if (ending == on_end::close) detail::close_with(target, failure);
      return;
    }
    auto found = topics_.find(name);
    if (found == topics_.end()) found = topics_.emplace(name, open(name)).first;
    found->second.taps->add(target, ending);
  }

  void unsubscribe(const Topic& name, const sender<T>& target) {
    if (const auto current = find_live(name)) current->taps->remove(target);
    find_live(name);
  }

  void unsubscribe_all(const Topic& name) {
    if (const auto current = find_live(name)) current->taps->clear();
    find_live(name);
  }

  void unsubscribe_all() {
    for (const auto& entry : take_all()) {
      entry.second.taps->clear();
      csp::close(entry.second.values);
    }
  }

  // Parks until the topic's channel accepts the value.
  void publish(const Topic& name, T&& value) {
    if (const auto current = find_live(name)) csp::put(current->values, std::move(value));
  }

  // False if there is no topic to get the failure.
  bool end(const std::exception_ptr& failure) {
    {
      const std::lock_guard lock(mutex_);
      failure_ = failure;
      has_ended_ = true;
    }
    blocks_.done();
    for (const auto& entry : topics_) detail::close_with(entry.second.values, failure);
    return !topics_.empty();
  }

  // Marks the end first, so that nobody subscribes to a topic whose block has gone.
  void cancel_topics() {
    {
      const std::lock_guard lock(mutex_);
      has_ended_ = true;
    }
    for (const auto& entry : topics_) entry.second.distributor.cancel();
  }

  // Closes after end(), once every topic's block has unwound.
  const receiver<unit>& all_ended() const { return all_ended_; }

 private:
  struct topic {
    chan<T> values;
    std::shared_ptr<tap_list<T>> taps;
    task<void> distributor;
  };

  topic open(const Topic& name) {
    const chan<T> values = make_channel_ ? make_channel_(name) : chan<T>();
    const auto taps = std::make_shared<tap_list<T>>();
    const auto conclude = [values, taps](const std::exception_ptr& failure) {
      detail::discard_rest(values);
      taps->end(failure);
    };
    auto distribute = [values, taps, counted = blocks_.enter()] { taps->distribute_all(values); };
    return {values, taps, detail::start_concluded(std::move(distribute), conclude)};
  }

  // The topic, if it has subscribers. One that has lost them all is retired.
  std::optional<topic> find_live(const Topic& name) {
    std::unique_lock lock(mutex_);
    const auto found = topics_.find(name);
    if (found == topics_.end()) return std::nullopt;
    if (!found->second.taps->empty()) return found->second;
    const topic retired = found->second;
    if (!has_ended_) topics_.erase(found);
    lock.unlock();
    csp::close(retired.values);
    return std::nullopt;
  }

  std::map<Topic, topic> take_all() {
    const std::lock_guard lock(mutex_);
    return has_ended_ ? topics_ : std::exchange(topics_, {});
  }

  channel_maker make_channel_;
  std::mutex mutex_;
  // It does not change after the end, and is then read without the mutex.
  std::map<Topic, topic> topics_;
  wait_group blocks_;
  receiver<unit> all_ended_;
  bool has_ended_ = false;
  std::exception_ptr failure_;
};

}  // namespace detail

// A copyable handle. It runs until the source closes or cancel() is called, and then ends each
// subscriber as stream.hpp says. A value whose topic has no subscriber is dropped.
template <class T, class Topic>
class pub {
 public:
  // `topic_of(const T&)` gives a value's topic, which must have operator<. `topic_channel`, if
  // given, makes the channel in which a topic's values wait, and must not use this pub. A buffer
  // there keeps a slow topic from holding up the others.
  template <class From, class TopicOf>
  pub(From from, TopicOf topic_of, std::function<chan<T>(const Topic&)> topic_channel = nullptr)
      : topics_(std::make_shared<detail::topic_table<T, Topic>>(std::move(topic_channel))) {
    feeder_ = csp::go(
        [from = std::move(from), topic_of = std::move(topic_of), topics = topics_]() mutable {
          std::exception_ptr failure;
          try {
            while (auto value = csp::take(from)) {
              const Topic name = topic_of(std::as_const(*value));
              topics->publish(name, std::move(*value));
            }
          } catch (...) {
            failure = std::current_exception();
          }
          const bool was_cancelled =
              failure && detail::is_cancellation(failure) && csp::cancellation_requested();
          const bool is_passed_on = topics->end(was_cancelled ? nullptr : failure);
          try {
            csp::take(topics->all_ended());
          } catch (...) {
            topics->cancel_topics();
            const cancellation_shield shield;
            csp::take(topics->all_ended());
            if (!failure) throw;
          }
          // A failure that no topic gets is thrown, so that it is not lost.
          if (failure && (was_cancelled || !is_passed_on)) std::rethrow_exception(failure);
        });
  }

  // As mult::tap, untap and untap_all, for one topic or for all.
  void sub(const Topic& topic, const sender<T>& target, on_end ending = on_end::close) const {
    topics_->subscribe(topic, target, ending);
  }
  void unsub(const Topic& topic, const sender<T>& target) const {
    topics_->unsubscribe(topic, target);
  }
  void unsub_all(const Topic& topic) const { topics_->unsubscribe_all(topic); }
  void unsub_all() const { topics_->unsubscribe_all(); }

  void cancel() const {
    feeder_.cancel();
    topics_->cancel_topics();
  }
  const task<void>& feeder() const { return feeder_; }

 private:
  detail::shared_state<detail::topic_table<T, Topic>> topics_;
  task<void> feeder_;
};

template <class From, class TopicOf, class... TopicChannel>
pub(From, TopicOf, TopicChannel...)
    -> pub<detail::element_t<From>,
           std::decay_t<std::invoke_result_t<TopicOf&, const detail::element_t<From>&>>>;

}  // namespace csp

#endif
