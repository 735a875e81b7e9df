"""What the encoder may try. Benchmarks switch techniques off to show what each one adds."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Settings:
    level: int
    dictionaries: bool = True
    patterns: bool = True
    sums: bool = True
    keys: bool = True
    contexts: bool = True
    templates: bool = True
    mixing: bool = True

    @classmethod
    def of(cls, level: "int | Settings") -> "Settings":
        if isinstance(level, Settings):
            return level
        settings = cls(level, mixing=level >= 8, contexts=level >= 4, patterns=level >= 2)
        if level < 3:
            return replace(settings, sums=False, keys=False, templates=False)
        return settings

    @property
    def relates_fields(self) -> bool:
        return self.sums or self.keys or self.contexts or self.templates
