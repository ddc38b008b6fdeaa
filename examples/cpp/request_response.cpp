// Request and response, where any process may die. Start `request_response server` and up to 64 of
// `request_response client`, in any order. A client sends each line of its input, and prints the reply.
//
// The clients share one ring of requests, and each has a ring for its replies. All the rings are temporary, so
// whatever a killed process leaves behind is as good as absent.

#include <cctype>
#include <cstdint>
#include <iostream>
#include <map>
#include <random>
#include <string>

#include <disruptor.hpp>

using namespace disruptor;
using namespace std::chrono_literals;
using ClientId = std::uint64_t;

static RingOptions shape(std::size_t slots) {
    return RingOptions(slots).heap(64 << 10).max_heap(64 << 20).stages("read").temporary().if_exists(IfExists::open);
}

static std::string reply_ring(ClientId id) { return "replies-" + std::to_string(id); }

struct Client {
    Ring<Message> ring;
    Producer<Message> replies;
};

static void serve() {
    // Nothing is published here. The server holds its producer so that clients can tell whether it is alive.
    auto presence = Ring<Message>::create("server", shape(1)).producer();
    auto requests = Ring<ClientId>::create("requests", shape(64).max_producers(64)).consumer("read");

    std::map<ClientId, Client> clients;
    requests.run([&](ClientId id, Message request) {
        if (clients.count(id) == 0) {
            for (auto known = clients.begin(); known != clients.end();) {  // Forget the clients that have gone.
                known = known->second.ring.is_open_elsewhere() ? std::next(known) : clients.erase(known);
            }
            try {
                auto ring = Ring<Message>::open(reply_ring(id));
                auto replies = ring.producer();
                clients.emplace(id, Client{std::move(ring), std::move(replies)});
            } catch (const SystemError &error) {
                if (error.status() != DISRUPTOR_NOT_FOUND) throw;
                return;  // This client has died since it asked.
            }
        }
        std::string reply(request.view());
        for (char &letter : reply) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
        // A client asks one thing at a time, so there is room, and a dead client cannot hold the server up.
        clients.at(id).replies.publish(reply);
    });
}

static void ask() {
    std::random_device random;
    const ClientId id = ClientId{random()} << 32 | random();
    auto replies = Ring<Message>::create(reply_ring(id), shape(2)).consumer("read");
    auto requests = Ring<ClientId>::open("requests", 10s).producer_with(ProducerOptions().needs_consumers());
    auto presence = Ring<Message>::open("server").tap_with({}, TapOptions().until(Until::no_producers));

    for (std::string line; std::getline(std::cin, line);) {
        requests.publish_with_payload(id, {line});
        auto reply = replies.try_recv();
        for (; !reply; reply = replies.try_recv()) {
            // This throws PeerDied if the server was killed.
            if (presence.try_recv().poll() == Poll::finished) throw PeerDied("the server has stopped");
            select({replies, presence});
        }
        std::cout << *reply << std::endl;
    }
}

int main(int count, char **arguments) try {
    const std::string role = count == 2 ? arguments[1] : "";
    if (role != "server" && role != "client") {
        std::cerr << "usage: request_response server|client\n";
        return 2;
    }
    role == "server" ? serve() : ask();
} catch (const PeerDied &) {
    std::cerr << "the server has died\n";
    return 1;
} catch (const Error &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
