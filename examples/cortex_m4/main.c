/* Predicts the next value of a wave with an exported model, on QEMU's Cortex-M4 board mps2-an386. */

#include <math.h>
#include <stdint.h>
#include <stdio.h>

#include "net.h"

#define WINDOW 16

static net_state state;

int main(void)
{
    net_real window[WINDOW], next;
    for (int t = 0; t < WINDOW; t++)
        window[t] = 20 + 5 * sinf(0.3f * t);
    net_init(&state);
    const int status = net_predict(&state, window, WINDOW, &next);
    printf("%.4f\n", (double)next);
    return status;
}

/* What follows is the board's start-up, which your own project has already. */

#define STACK_TOP 0x00400000u
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88u)

void _start(void); /* the C library's entry point, which calls main */

static void reset(void)
{
    COPROCESSOR_ACCESS |= 0xFu << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb\nisb");
    _start();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack_top;
    void (*reset)(void);
} vectors = {STACK_TOP, reset};
