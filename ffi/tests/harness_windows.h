/* The harness's part for Windows. With no fork, the program starts itself again for each test, and for each peer. */

#include <winsock2.h>

#include <io.h>
#include <tlhelp32.h>
#include <wchar.h>

void nap(void) { Sleep(1); }

int count_threads(void) {
    HANDLE snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
    THREADENTRY32 thread = {.dwSize = sizeof thread};
    int count = 0;
    for (BOOL found = Thread32First(snapshot, &thread); found; found = Thread32Next(snapshot, &thread)) {
        count += thread.th32OwnerProcessID == GetCurrentProcessId();
    }
    CloseHandle(snapshot);
    return count;
}

bool is_readable(int fd, int64_t timeout_ns) {
    WSAPOLLFD wanted = {(SOCKET)fd, POLLRDNORM, 0};
    return WSAPoll(&wanted, 1, (int)(timeout_ns / MILLISECOND)) == 1 && wanted.revents == POLLRDNORM;
}

int usable_core(void) { return (int)GetCurrentProcessorNumber(); }

size_t stack_size(void) {
    ULONG_PTR low, high;
    GetCurrentThreadStackLimits(&low, &high);
    return high - low;
}

void check_thread(const char *name, int core) {
    typedef HRESULT WINAPI describe(HANDLE, wchar_t **); /* GetThreadDescription, which MinGW does not declare. */
    void (*function)(void) = (void (*)(void))GetProcAddress(GetModuleHandleA("kernelbase"), "GetThreadDescription");
    wchar_t *description;
    char found[64];
    GROUP_AFFINITY cores;
    CHECK(function && SUCCEEDED(((describe *)function)(GetCurrentThread(), &description)));
    snprintf(found, sizeof found, "%ls", description);
    LocalFree(description);
    CHECK_TEXT(found, name);
    CHECK(GetThreadGroupAffinity(GetCurrentThread(), &cores) && cores.Mask == (KAFFINITY)1 << core);
}

/* Starts this program with these arguments. Returns the process, and in `output` a pipe of all that it prints. */
static HANDLE start_again(const char *arguments, HANDLE *output) {
    char program[MAX_PATH], line[1024];
    SECURITY_ATTRIBUTES inherited = {sizeof inherited, NULL, TRUE};
    STARTUPINFOA streams = {.cb = sizeof streams, .dwFlags = STARTF_USESTDHANDLES};
    PROCESS_INFORMATION child;
    CHECK(GetModuleFileNameA(NULL, program, sizeof program) && CreatePipe(output, &streams.hStdOutput, &inherited, 0));
    streams.hStdError = streams.hStdOutput;
    snprintf(line, sizeof line, "test %s", arguments);
    CHECK(CreateProcessA(program, line, NULL, NULL, TRUE, 0, NULL, NULL, &streams, &child));
    CloseHandle(streams.hStdOutput);
    CloseHandle(child.hThread);
    return child.hProcess;
}

intptr_t start_peer(struct disruptor_ring *ring, uint64_t number, const char *stage) {
    HANDLE self = GetCurrentProcess(), inherited, output;
    char arguments[256], ready;
    DWORD size;
    int fd;
    OK(disruptor_ring_fd(ring, &fd));
    CHECK(DuplicateHandle(self, (HANDLE)(intptr_t)fd, self, &inherited, 0, TRUE, DUPLICATE_SAME_ACCESS));
    snprintf(arguments, sizeof arguments, "--peer %d %" PRIu64 " %s", (int)(intptr_t)inherited, number, stage ? stage : "");
    HANDLE peer = start_again(arguments, &output);
    CHECK(ReadFile(output, &ready, 1, &size, NULL) && ready == '!');
    CloseHandle(inherited);
    CloseHandle(output);
    return (intptr_t)peer;
}

void kill_peer(intptr_t peer) {
    CHECK(TerminateProcess((HANDLE)peer, 1) && WaitForSingleObject((HANDLE)peer, INFINITE) == WAIT_OBJECT_0);
    CloseHandle((HANDLE)peer);
}

/* If this process was started for one test or as a peer, plays that part and exits. */
static void play_any_part(int argc, char **argv) {
    if (argc > 3 && strcmp(argv[1], "--peer") == 0) {
        disruptor_ring *ring;
        OK(disruptor_ring_open_fd(atoi(argv[2]), NULL, &ring));
        act_as_peer(ring, strtoull(argv[3], NULL, 10), argv[4]);
        CHECK_EQUAL(_write(1, "!", 1), 1);
        Sleep(60000); /* In case the test fails before it kills this process. */
        exit(1);
    } else if (argc == 3 && strcmp(argv[1], "--test") == 0) {
        tests[atoi(argv[2])].body();
        AWAIT(count_threads() == 1);
        exit(0);
    }
}

static void remove_tree(const char *directory) {
    char path[MAX_PATH * 2];
    WIN32_FIND_DATAA entry;
    snprintf(path, sizeof path, "%s\\*", directory);
    HANDLE search = FindFirstFileA(path, &entry);
    for (BOOL found = search != INVALID_HANDLE_VALUE; found; found = FindNextFileA(search, &entry)) {
        snprintf(path, sizeof path, "%s\\%s", directory, entry.cFileName);
        if (!(entry.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY)) DeleteFileA(path);
        else if (strspn(entry.cFileName, ".") != strlen(entry.cFileName)) remove_tree(path);
    }
    FindClose(search);
    RemoveDirectoryA(directory);
}

static bool passes(const struct test *test) {
    char temporary[MAX_PATH], directory[MAX_PATH + 64], text[4096];
    CHECK(GetTempPathA(sizeof temporary, temporary));
    snprintf(directory, sizeof directory, "%sdisruptor-test-%lu-%d", temporary, GetCurrentProcessId(), (int)(test - tests));
    CHECK(CreateDirectoryA(directory, NULL) && SetEnvironmentVariableA("DISRUPTOR_DIR", directory));
    snprintf(text, sizeof text, "--test %d", (int)(test - tests));
    HANDLE output, child = start_again(text, &output);
    /* Only a test that fails prints anything, and then less than the pipe holds. */
    if (WaitForSingleObject(child, DEADLINE_SECONDS * 1000) != WAIT_OBJECT_0) {
        puts("out of time");
        TerminateProcess(child, 1);
    }
    bool silent = true;
    DWORD size, status = 1;
    for (; ReadFile(output, text, sizeof text, &size, NULL); silent = false) fwrite(text, 1, size, stdout);
    GetExitCodeProcess(child, &status);
    CloseHandle(output);
    CloseHandle(child);
    remove_tree(directory);
    return silent && status == 0;
}
