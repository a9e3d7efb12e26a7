"""Running the codec on emulated processors, under QEMU on x86-64 Linux."""
