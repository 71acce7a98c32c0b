"""A serial bus whose instruments speak a protocol of their own: streamed lines, polled lines or binary frames."""

from collections.abc import Mapping
from functools import partial

from drivers.decoding import Decoder, Numbers
from drivers.frames import find_frame
from drivers.lines import find_line, request_of
from drivers.reading import Fault, Reading
from drivers.spec import InstrumentSpec
from drivers.wire import Request, Wire


class NativeBus(Wire):
    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        decoder = Decoder(instrument)
        with self.turn():
            numbers = self._numbers(instrument, decoder)
        return dict.fromkeys(instrument.channels, numbers) if isinstance(numbers, Fault) else decoder.readings(numbers)

    def _numbers(self, instrument: InstrumentSpec, decoder: Decoder) -> Numbers | Fault:
        if line := instrument.line:
            request = Request(request_of(line), sum(line.id.encode()) % 256, instrument.pause)
            return self._ask(request, partial(find_line, line, decoder.points))
        if frame := instrument.frame:
            request = Request(bytes.fromhex(frame.request), 0, instrument.pause)
            return self._ask(request, partial(find_frame, frame, decoder.points))
        return Fault("link", 'this is a Modbus instrument. Put it on a bus with kind = "modbus-rtu".')
