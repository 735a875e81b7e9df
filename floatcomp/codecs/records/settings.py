"""What the encoder may try. Benchmarks switch techniques off to show what each one adds."""

from dataclasses import dataclass

from floatcomp.codecs.levels import LEVELS


@dataclass(frozen=True)
class RecordSettings:
    level: int
    dictionaries: bool = True
    patterns: bool = True
    sums: bool = True
    keys: bool = True
    templates: bool = True
    mixing: bool = True

    @classmethod
    def of(cls, level: "int | RecordSettings") -> "RecordSettings":
        if isinstance(level, RecordSettings):
            return level
        return cls(level, patterns=LEVELS[level].patterns, mixing=LEVELS[level].mixing)

    @property
    def relates_fields(self) -> bool:
        return LEVELS[self.level].relate_fields
