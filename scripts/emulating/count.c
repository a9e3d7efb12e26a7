/* A QEMU plugin that counts instructions in a file of 8 bytes, which the emulated program can map
 * and read. It is right for one thread. Distributions ship no qemu-plugin.h, so the little that
 * is needed is declared here. Build it with -DAPI set to the version of QEMU's plugin interface. */
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { NO_REGISTERS = 0 };
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned, void *), int, void *);
size_t qemu_plugin_tb_n_insns(const void *block);

int qemu_plugin_version = API;
static uint64_t *count;

static void on_execution(unsigned cpu, void *length) { *count += (uintptr_t)length; }

static void on_translation(uint64_t id, void *block) {
    void *length = (void *)qemu_plugin_tb_n_insns(block);
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_execution, NO_REGISTERS, length);
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    int file = open(getenv("HVQ_COUNT_FILE"), O_RDWR);
    count = mmap(NULL, sizeof *count, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    return count == MAP_FAILED;
}
