/* A Modbus server that shares no code with ours. Usage: server tcp PORT, or server rtu DEVICE. */
#include <errno.h>
#include <modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int tcp = strcmp(argv[1], "tcp") == 0;
    modbus_t *bus = tcp ? modbus_new_tcp("127.0.0.1", atoi(argv[2])) : modbus_new_rtu(argv[2], 9600, 'N', 8, 1);
    modbus_set_slave(bus, 7);

    modbus_mapping_t *map = modbus_mapping_new(16, 16, 8, 8);
    uint16_t holding[] = {0x5678, 0x1234, 0xFF33, 0x0000, 0x0001, 0x0000, 0x0002};
    uint16_t input[] = {0x41DB, 0x3333, 0xDB41, 0x3333, 0x3333, 0xDB41};
    memcpy(map->tab_registers, holding, sizeof holding);
    memcpy(map->tab_input_registers, input, sizeof input);
    map->tab_bits[9] = 1;
    map->tab_input_bits[2] = 1;

    int listener = tcp ? modbus_tcp_listen(bus, 1) : modbus_connect(bus);
    if (listener < 0) return 1;
    puts("ready");
    fflush(stdout);

    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    while (!tcp || modbus_tcp_accept(bus, &listener) >= 0) {
        int length;
        while ((length = modbus_receive(bus, request)) >= 0)
            if (length) modbus_reply(bus, request, length, map);
        if (!tcp) break;
        modbus_close(bus);
    }
    return 1;
}
