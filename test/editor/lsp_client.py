"""A scripted editor: runs stm-clangd on a small project and speaks LSP to it."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any, Callable

Json = Any

GENERATED = ("_Stm", "__stm_", "__builtin_unreachable", "<built-in>")


def width(text: str, encoding: str) -> int:
    return len(text.encode()) if encoding == "utf-8" else len(text.encode("utf-16-le")) // 2


class Editor:
    """Fails on any message that shows a generated name. `^` in a needle marks the cursor."""

    def __init__(
        self,
        root: Path,
        encoding: str = "utf-16",
        options: tuple[str, ...] = (),
        resolves_actions: bool = False,
    ) -> None:
        self.root = root
        self.encoding = encoding
        self.texts: dict[str, str] = {}
        self.versions: dict[str, int] = {}
        self.inbox: list[Json] = []
        self.requests = 0
        self.server = subprocess.Popen(
            ["stm-clangd", "--log=error", "--background-index=false", "-j=2", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=root,
            env=os.environ | {"XDG_CONFIG_HOME": str(root), "XDG_CACHE_HOME": str(root)},
        )
        actions: Json = {"codeActionLiteralSupport": {}}
        if resolves_actions:
            actions["resolveSupport"] = {"properties": ["edit"]}
        capabilities = {
            "offsetEncoding": [encoding],
            "window": {"workDoneProgress": True, "implicitWorkDoneProgressCreate": True},
            "textDocument": {"codeAction": actions},
        }
        started = self.request("initialize", rootUri=root.as_uri(), capabilities=capabilities)
        self.capabilities = started["capabilities"]
        self.notify("initialized")

    def close(self) -> int:
        self.request("shutdown")
        self.notify("exit")
        self.server.communicate()
        return self.server.returncode

    def send_bytes(self, body: bytes) -> None:
        assert self.server.stdin
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()

    def notify(self, method: str, **params: Json) -> None:
        self.send_bytes(json.dumps({"jsonrpc": "2.0", "method": method, "params": params}).encode())

    def request(self, method: str, **params: Json) -> Json:
        return self.response(self.start(method, **params))

    def start(self, method: str, **params: Json) -> int:
        """Sends a request, and returns its number."""
        self.requests += 1
        message = {"jsonrpc": "2.0", "id": self.requests, "method": method, "params": params}
        self.send_bytes(json.dumps(message).encode())
        return self.requests

    def response(self, number: int) -> Json:
        """Returns the result, or the error."""
        response = self.wait(lambda got: got.get("id") == number and "method" not in got)
        return response.get("result", response.get("error"))

    def wait(self, wanted: Callable[[Json], object]) -> Json:
        assert self.server.stdout
        while not any(map(wanted, self.inbox)):
            length = int(self.server.stdout.readline().removeprefix(b"Content-Length:"))
            self.server.stdout.readline()
            body = self.server.stdout.read(length).decode()
            assert not any(name in body for name in GENERATED), body
            self.inbox.append(json.loads(body))
        found = next(filter(wanted, self.inbox))
        self.inbox.remove(found)
        return found

    def uri(self, name: str) -> str:
        return (self.root / name).as_uri()

    def open(self, name: str, text: str | None = None) -> list[Json]:
        """Returns the diagnostics, as `edit` does."""
        self.texts[name] = (self.root / name).read_text() if text is None else text
        self.versions[name] = self.versions.get(name, 0) + 1
        item = {"uri": self.uri(name), "languageId": "cpp", "version": self.versions[name]}
        self.notify("textDocument/didOpen", textDocument=item | {"text": self.texts[name]})
        return self.diagnostics(name)

    def edit(self, name: str, *replacements: tuple[str, str]) -> list[Json]:
        """Sends the replacements as the incremental changes of one notification."""
        changes = []
        for old, new in replacements:
            changes.append({"range": self.range_of(name, old), "text": new})
            self.texts[name] = self.texts[name].replace(old, new, 1)
        self.versions[name] += 1
        self.notify(
            "textDocument/didChange",
            textDocument={"uri": self.uri(name), "version": self.versions[name]},
            contentChanges=changes,
            wantDiagnostics=True,
        )
        return self.diagnostics(name)

    def diagnostics(self, name: str) -> list[Json]:
        def is_current(message: Json) -> bool:
            params = message.get("params", {})
            about = params.get("uri"), params.get("version")
            return about == (self.uri(name), self.versions[name])

        return list(self.wait(is_current)["params"]["diagnostics"])

    def position(self, name: str, needle: str) -> Json:
        text = self.texts.get(name) or (self.root / name).read_text()
        before = text[: text.index(needle.replace("^", "")) + max(needle.find("^"), 0)]
        column = width(before.rpartition("\n")[2], self.encoding)
        return {"line": before.count("\n"), "character": column}

    def range_of(self, name: str, needle: str) -> Json:
        return {"start": self.position(name, needle), "end": self.position(name, needle + "^")}

    def ask(self, method: str, name: str, needle: str | None = None, **params: Json) -> Json:
        if needle is not None:
            params["position"] = self.position(name, needle)
        params["textDocument"] = {"uri": self.uri(name)}
        return self.request(f"textDocument/{method}", **params)

    def applied(self, name: str, edits: list[Json]) -> str:
        """The text of a file after the edits."""
        text = self.texts.get(name) or (self.root / name).read_text()

        def offset(position: Json) -> int:
            start = sum(len(line) + 1 for line in text.split("\n")[: position["line"]])
            end = start
            while width(text[start:end], self.encoding) < position["character"]:
                end += 1
            return end

        spans = [
            (offset(edit["range"]["start"]), offset(edit["range"]["end"]), edit["newText"])
            for edit in edits
        ]
        for start, end, new in sorted(spans, reverse=True):
            text = text[:start] + new + text[end:]
        return text
