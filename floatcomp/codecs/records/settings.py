"""What the encoder may try. Benchmarks switch techniques off to show what each one adds."""

from dataclasses import dataclass

_FIRST_MODELLING_LEVEL = 3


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
        return cls(level, patterns=level >= 2, mixing=level >= 8)

    @property
    def relates_fields(self) -> bool:
        return self.level >= _FIRST_MODELLING_LEVEL
