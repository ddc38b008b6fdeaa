// The engine's whole state, and the file that it is saved in.

#ifndef SNAPSHOT_HPP
#define SNAPSHOT_HPP

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <stdexcept>
#include <string>
#include <system_error>

#include "book.hpp"

struct State {
    /// The first order event that has not been applied.
    std::uint64_t sequence = 0;
    int closed_gateways = 0;
    Book book;
};

/// The state in a snapshot, or else that of a new day.
inline State read_snapshot(const std::filesystem::path &path) {
    State state;
    if (!std::filesystem::exists(path)) return state;
    std::ifstream file(path);
    std::size_t count = 0;
    file >> state.sequence >> state.closed_gateways >> count;
    Book::Resting resting;
    for (std::int64_t id; file >> id >> resting.direction >> resting.price >> resting.size;) {
        state.book.add(id, resting);
    }

    std::string last_word;
    file.clear();
    if (!(file >> last_word) || last_word != "end" || state.book.orders().size() != count) {
        throw std::runtime_error("cannot read " + path.string() + ": remove it, to rebuild the book from the journal");
    }
    return state;
}

inline void sync_to_disk(const std::filesystem::path &path) {
    const int descriptor = open(path.c_str(), O_RDONLY);
    if (descriptor < 0 || fsync(descriptor) != 0 || close(descriptor) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot sync " + path.string());
    }
}

/// Replaces the snapshot in one step, so that a power cut leaves either the old one or the new.
inline void write_snapshot(const std::filesystem::path &path, const State &state) {
    const std::filesystem::path next = path.string() + ".new";
    std::ofstream file(next);
    file << state.sequence << ' ' << state.closed_gateways << ' ' << state.book.orders().size() << '\n';
    for (const auto &[id, resting] : state.book.orders()) {
        file << id << ' ' << resting.direction << ' ' << resting.price << ' ' << resting.size << '\n';
    }
    file << "end\n";
    file.close();
    if (!file) throw std::system_error(errno, std::generic_category(), "cannot write " + next.string());
    sync_to_disk(next);
    std::filesystem::rename(next, path);
    sync_to_disk(std::filesystem::absolute(path).parent_path());
}

#endif
