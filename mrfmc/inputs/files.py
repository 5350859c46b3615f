"""Opens the files that a config names, and keeps an account of what was read from each."""

from dataclasses import dataclass, field
from pathlib import Path

from mrfmc.config.files import FileSpec
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.objects.protocol import Snapshot


@dataclass
class Inputs:
    """These are the inputs of one cell."""

    folder: Path = Path()  # file names are relative to it
    lines: list[str] = field(default_factory=list)  # what was read, for each input
    warnings: list[str] = field(default_factory=list)

    def open(self, given: str | FileSpec, allows_missing: bool = False) -> InputFile:
        spec = FileSpec(file=given) if isinstance(given, str) else given
        options = {key: value for key, value in spec if key != "file"}
        if isinstance(spec.file, Snapshot):
            name = f"the {spec.file.kind}"
            return InputFile(Path(name), **options, allows_missing=allows_missing, name=name, held=spec.file)
        return InputFile(self.folder / spec.file, **options, allows_missing=allows_missing, name=spec.file)

    def report(self, key: str, file: InputFile | None, contents: str) -> None:
        """Records what the input at this key holds, and any doubts. Without a file, the config itself gave it."""
        line = f"{key}, in the config: {contents}"
        if file:
            source = f"{key} {file.name}, as {file.kind}"
            if file.held:
                source = f"{key}, from {file.held.title}" + f", as {file.kind}" * (file.kind != file.held.title)
            line = "; ".join([f"{source}: {contents}", *file.notices])
            self.pass_on_warnings(key, file)
        if line not in self.lines:
            self.lines.append(line)

    def pass_on_warnings(self, key: str, file: InputFile) -> None:
        """A Python object has no name of its own, so its key tells which object a warning is about."""
        for warning in file.warnings:
            self.warn(f"{key}, {warning}" if file.held else warning)

    def warn(self, warning: str) -> None:
        """Tells of a doubt about the data, which is known before any chain runs."""
        if warning not in self.warnings:
            self.warnings.append(warning)


def name_in_warnings(key: str, file: InputFile | None) -> str:
    return file.name if file and not file.held else key


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}" if count else f"no {noun}s"
