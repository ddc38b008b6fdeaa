/* Runs the Python program in its argument on an interpreter whose main thread is not the process's first thread. */

#include <Python.h>

#include <pthread.h>

static void *run(void *program) {
    Py_Initialize();
    return PyRun_SimpleString(program) == 0 && Py_FinalizeEx() == 0 ? program : NULL;
}

int main(int argc, char **argv) {
    pthread_t thread;
    void *succeeded = NULL;
    if (argc != 2 || pthread_create(&thread, NULL, run, argv[1]) != 0) return 2;
    pthread_join(thread, &succeeded);
    return succeeded ? 0 : 1;
}
