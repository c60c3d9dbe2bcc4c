import io
import os
import re

from hypothesis import given
from hypothesis import strategies as st

from shirei.output.spool import Spool


def test_a_full_pipe_holds_nobody_up_and_the_lines_that_it_cost_are_counted():
    ours, theirs = os.pipe()
    with os.fdopen(ours, encoding="utf-8") as reader, os.fdopen(theirs, "w", encoding="utf-8") as stream:
        spool = Spool(stream, 10_000)
        for number in range(20_000):  # ten times what a pipe holds, with nobody reading
            print(number, "指令" * 5, file=spool)
        print("the result " * 2000, file=spool)
        expected = notices = 0
        while not (line := reader.readline()).startswith("the result"):
            if dropped := re.fullmatch(r"Lines dropped here.*: ([\d,]+)\.\n", line):
                expected, notices = expected + int(dropped[1].replace(",", "")), notices + 1
            else:
                assert line == f"{expected} {'指令' * 5}\n"
                expected += 1
        spool.finish(lambda: False)
    assert (expected, line) == (20_000, "the result " * 2000 + "\n")
    assert notices


@given(st.lists(st.text("a指\n", max_size=9000)), st.sampled_from(["utf-8", "cp932"]))
def test_a_reader_who_keeps_up_gets_what_the_stream_itself_would_give(tmp_path_factory, texts, encoding):
    path = tmp_path_factory.getbasetemp() / "spooled"
    with path.open("w", encoding=encoding) as stream:
        stream.write("before")
        spool = Spool(stream)
        spool.writelines(texts)
        spool.finish(lambda: False)
    assert path.read_text(encoding) == "before" + "".join(texts)


def test_a_write_that_fails_does_not_end_the_output():
    class Failing(io.StringIO):
        def write(self, text):
            if "lost" in text:
                os.write(told, b".")
                raise OSError("the disk is full")
            return super().write(text)

    failed, told = os.pipe()
    spool = Spool(stream := Failing())
    print("lost", file=spool)
    os.read(failed, 1)
    print("kept", file=spool)
    spool.finish(lambda: False)
    os.close(failed)
    os.close(told)
    assert stream.getvalue() == "kept\n"
