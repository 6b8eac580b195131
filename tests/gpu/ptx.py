"""Translate the integer PTX of a one-warp kernel into the body of `run_lane` in warp.c."""

import re
from pathlib import Path
from typing import NamedTuple

SPECIAL = {"%tid.x": "L->id", "%laneid": "L->id", "%ctaid.x": "block", "global_smem": "0"}
OPERATORS = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^"}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


class Instruction(NamedTuple):
    guard: str | None
    opcode: str  # or "label"
    operands: list[str]
    line: str  # of the Triton source


def parse(ptx):
    files = {n: Path(path).name for n, path in re.findall(r'\.file\s+(\d+)\s+"([^"]+)"', ptx)}
    start = ptx.index("{", re.search(r"\.(req|max)ntid", ptx).start()) + 1
    line, unfinished = "", ""
    for text in ptx[start:].split("$L__func_end")[0].splitlines():
        text = text.split("//")[0].strip()
        if found := re.match(r"\.loc\s+(\d+)\s+(\d+)", text):
            line = f"{files.get(found[1])}:{found[2]}"
        elif found := re.match(r"\$(\w+):", text):
            yield Instruction(None, "label", [found[1]], line)
        elif text not in ("", "{", "}") and not text.startswith("."):
            *statements, unfinished = f"{unfinished} {text}".split(";")
            for each in statements:
                guard, opcode, rest = re.match(r"\s*(?:@(!?%\w+)\s+)?(\S+)\s*(.*)", each).groups()
                operands = re.findall(r"\s*(\{[^}]*\}|\[[^\]]*\]|[^,]+),?", rest)
                yield Instruction(guard, opcode, [x.strip() for x in operands if x.strip()], line)


def c_type(kind):
    return "u8" if kind == "pred" else ("s" if kind[0] == "s" else "u") + kind[1:]


def members(operand):
    return [each.strip() for each in operand.strip("{} ").split(",")]


class Translation:
    """`instructions[pc]` is what the program counter pc stands for; 0 is the start."""

    def __init__(self, ptx):
        self.registers, self.instructions, self.meetings, lines = {}, [None], [], []
        for instruction in parse(ptx):
            if instruction.opcode == "label":
                lines.append(f"{instruction.operands[0]}:;")
                continue
            self.pc, self.operands = len(self.instructions), instruction.operands
            self.instructions.append(instruction)
            name, *self.flags = instruction.opcode.replace("::cta", "").split(".")
            self.kind = self.flags[-1] if self.flags else "pred"
            self.bits = int(self.kind[1:]) if self.kind[1:].isdigit() else 1
            if name in OPERATORS:
                code = self.put(f"(u64){self.get(1)}{OPERATORS[name]}(u64){self.get(2)}")
            elif hasattr(self, f"_{name}"):
                code = getattr(self, f"_{name}")()
            else:
                raise NotImplementedError(instruction)
            guard = self.value(instruction.guard, "pred") if instruction.guard else 1
            lines.append(f"COUNT({self.pc}) if({guard}){{{code}}}")
        jumps = "".join(f"case {pc}:goto after{pc};" for pc in self.meetings)
        self.body = "\n".join([f"switch(L->pc){{{jumps}}}", *lines])

    def register(self, name):
        return f"R[{self.registers.setdefault(name, len(self.registers))}]"

    def value(self, operand, kind):
        if operand[0] == "!":
            return f"(!{self.value(operand[1:], kind)})"
        if operand in SPECIAL:
            text = SPECIAL[operand]
        elif operand[0] == "%":
            text = self.register(operand)
        else:
            text = f"{int(operand.rstrip('U'), 0) % 2**64}ull"
        return f"({text}&1)" if kind == "pred" else f"(({c_type(kind)}){text})"

    def get(self, place, kind=None):
        return self.value(self.operands[place], kind or self.kind)

    def put(self, expression, kind=None):
        target = self.register(self.operands[0].split("|")[0])
        return f"{target}=({c_type(kind or self.kind)})({expression});"

    def meet(self, kind):
        self.meetings.append(self.pc)
        return f"L->pc={self.pc};return {kind};after{self.pc}:;"

    def whole_warp(self, place):
        return f"if({self.get(place, 's32')}!=-1)fail(DIVERGED,{self.pc},{self.pc});"

    def pointer(self, operand, kind, count=1):
        shared = int("shared" in self.flags)
        width = "u32" if shared else "u64"
        terms = "+".join(self.value(x.strip(), width) for x in operand.strip("[] ").split("+"))
        arguments = f"L,{self.pc},({width})({terms}),{self.bits // 8 * count},{kind},{shared}"
        return f"{c_type(self.kind)}*p=touch({arguments});"

    def _mul(self):
        kind = self.kind[0] + str(2 * self.bits) if self.flags[0] == "wide" else self.kind
        product = (
            f"(u64)((__int128){self.get(1)}*{self.get(2)}>>{self.bits * ('hi' in self.flags)})"
        )
        return self.put(product + (f"+{self.get(3, kind)}" if self.operands[3:] else ""), kind)

    _mad = _mul

    def _div(self):
        return self.put(f"{self.get(1)}/{self.get(2)}")

    def _rem(self):
        return self.put(f"{self.get(1)}%{self.get(2)}")

    def _neg(self):
        return self.put(f"-(u64){self.get(1)}")

    def _abs(self):
        return self.put(f"{self.get(1)}<0?-{self.get(1)}:{self.get(1)}")

    def _not(self):
        return self.put(("!" if self.kind == "pred" else "~") + self.get(1))

    def _min(self):
        return self.put(f"{self.get(1)}<{self.get(2)}?{self.get(1)}:{self.get(2)}")

    def _max(self):
        return self.put(f"{self.get(1)}>{self.get(2)}?{self.get(1)}:{self.get(2)}")

    def _shl(self):
        places = self.get(2, "u32")
        return self.put(f"{places}>={self.bits}?0:(u64){self.get(1)}<<{places}")

    def _shr(self):
        word, places = self.get(1), self.get(2, "u32")
        return self.put(f"{places}>={self.bits}?({word}<0?-1:0):{word}>>{places}")

    def _setp(self):
        comparison, _ = self.flags
        return self.put(f"{self.get(1)}{COMPARISONS[comparison]}{self.get(2)}", "pred")

    def _selp(self):
        return self.put(f"{self.get(3, 'pred')}?{self.get(1)}:{self.get(2)}")

    def _cvt(self):
        target, _ = self.flags
        return self.put(self.get(1), target)

    def _bfe(self):
        start, length = self.get(2, "u32"), self.get(3, "u32")
        top = f"({c_type(self.kind)[0]}64)((u64){self.get(1)}<<(64-{start}-{length}))"
        return self.put(f"{top}>>(64-{length})")

    def _bfi(self):
        start, length = self.get(3, "u32"), self.get(4, "u32")
        merged = self.put(f"{self.get(2)}&~mask|(u64){self.get(1)}<<{start}&mask")
        return f"u64 mask=((1ull<<{length})-1)<<{start};{merged}"

    def _prmt(self):
        return self.put(f"permute({self.get(1)},{self.get(2)},{self.get(3)})")

    def _popc(self):
        return self.put(f"__builtin_popcountll({self.get(1)})", "u32")

    def _mov(self):
        targets, sources = map(members, self.operands)
        width = self.bits // max(len(targets), len(sources))
        if len(sources) > 1:
            parts = (
                f"(u64){self.value(x, f'u{width}')}<<{width * k}" for k, x in enumerate(sources)
            )
            return self.put("|".join(parts))
        if len(targets) > 1:
            return "".join(
                f"{self.register(x)}=(u{width})({self.get(1)}>>{width * k});"
                for k, x in enumerate(targets)
            )
        return self.put(self.get(1))

    def _cvta(self):
        return self.put(self.get(1))

    def _ld(self):
        if self.flags[0] == "param":
            return self.put(f"parameters[{re.search(r'_param_([0-9]+)]', self.operands[1])[1]}]")
        assert "nc" not in self.flags, "a load that may be stale is not modelled"
        targets = members(self.operands[0])
        copies = "".join(f"{self.register(x)}=p[{k}];" for k, x in enumerate(targets))
        return self.pointer(self.operands[1], "READ", len(targets)) + copies

    def _st(self):
        sources = members(self.operands[1])
        copies = "".join(f"p[{k}]={self.value(x, self.kind)};" for k, x in enumerate(sources))
        return self.pointer(self.operands[0], "WRITE", len(sources)) + copies

    def _atom(self):
        operator = {"add": "+=", "exch": "="}[self.flags[-2]]
        change = f"u64 old=*p;*p{operator}{self.get(2)};"
        return self.pointer(self.operands[1], "ATOMIC") + change + self.put("old")

    def _bar(self):
        return self.meet("BARRIER")

    def _shfl(self):
        assert self.operands[3] == ("0" if "up" in self.flags else "31"), self.operands
        lane = self.get(2, "s32")
        source = {"bfly": f"L->id^{lane}", "idx": lane, "up": f"L->id-(L->id<{lane}?0:{lane})"}
        offer = f"L->offered={self.get(1)};L->source={source[self.flags[1]]};"
        return offer + self.whole_warp(4) + self.meet("SHUFFLE") + self.put("L->received")

    def _redux(self):
        kind = "SUM" if "add" in self.flags else "U" * (self.kind[0] == "u") + self.flags[1].upper()
        offer = f"L->offered={self.get(1)};{self.whole_warp(2)}"
        return offer + self.meet(kind) + self.put("L->received")

    def _bra(self):
        return f"goto {self.operands[0][1:]};"

    def _ret(self):
        return "L->pc=-1;return DONE;"
