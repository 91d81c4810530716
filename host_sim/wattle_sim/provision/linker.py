"""Fitting the firmware into less memory, without changing what it does.

On MicroPython every module, import and distinct name takes heap. So the modules that stay loaded are joined
into a few units, constants are written in place, and names that no other program can see are
shortened. Each joined module leaves a stub, so that it can still be imported.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter
from itertools import count

from wattle.overlays import OVERLAYS
from wattle.service import SERVICES

Symbol = tuple[str, str]  # a module, and a name in it; with no name, the module itself

DEFERRED = ("wattle.core.allowance", "wattle.core.demand")  # loaded at first use: few tariffs need them
_KEPT_APART = (*OVERLAYS, *DEFERRED, "wattle.board.ticks")  # a simulator replaces the last
# Those kept apart that main.py or the simulator imports, and that therefore keep their public names.
_NAMED_OUTSIDE = (
    "wattle.app.boot",
    "wattle.board.ticks",
    "wattle.prepay.card_layout",
    "wattle.prepay.openpaygo",
)
_UNITS = ("core", *SERVICES)  # packages; the rest is one more
_Scope = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def link(sources: dict[str, str]) -> dict[str, str]:
    """From source texts to source texts, both by module name."""
    program = _Program({name: _Module(name, text) for name, text in sources.items()})
    linked: dict[str, str] = defaultdict(str)
    for module in program.in_import_order():
        linked[module.unit] += "".join(f"{ast.unparse(each)}\n" for each in _Rewriter(program, module).body())
        if module.unit != module.name:
            linked[module.name] = program.stub(module)
    return dict(linked)


def _short_name(names: dict[Symbol, str] | dict[str, str]) -> str:
    return f"_{len(names):x}"


class _Module:
    def __init__(self, name: str, source: str) -> None:
        self.name = name
        package = name.split(".")[1]
        self.unit = name if name in _KEPT_APART else f"wattle._{package if package in _UNITS else 'app'}"
        self.body = list(_run_time_statements(ast.parse(source).body))
        self.defined = set(_bound_names(self.body))
        self.constants: dict[str, ast.expr] = {}
        self.exceptions: set[str] = set()  # these keep their names, which an error message shows
        for statement in self.body:
            match statement:
                case ast.Assign([ast.Name(constant)], ast.Call(ast.Name("const"), [value])):
                    self.constants[constant] = value
                case ast.ClassDef(kind, [ast.Name(base)]) if base.endswith(("Error", "Exception")):
                    self.exceptions.add(kind)

    def walk(self) -> Iterator[ast.AST]:
        return (node for statement in self.body for node in ast.walk(statement))


def _run_time_statements(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for statement in body:
        match statement:
            case ast.If(test=ast.Name("TYPE_CHECKING")):
                yield from statement.orelse
            case ast.Assign([ast.Name("TYPE_CHECKING")]) | ast.ImportFrom("wattle.core.compat"):
                pass
            case _:
                yield statement


def _bound_names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """What these nodes assign or define in their own scope. Imports are left out."""
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id
        elif not isinstance(node, _Scope):
            if isinstance(node, ast.ExceptHandler) and node.name:
                yield node.name
            yield from _bound_names(ast.iter_child_nodes(node))


class _Program:
    def __init__(self, modules: dict[str, _Module]) -> None:
        self.modules = modules
        self.keywords = {
            node.arg for module in modules.values() for node in module.walk() if isinstance(node, ast.keyword)
        }
        self.private_names: dict[str, dict[str, str]] = defaultdict(dict)  # of attributes, by module
        self._names: dict[str, dict[Symbol, str]] = defaultdict(dict)
        self._imported = {
            module.name: {
                alias.asname or alias.name: self._symbol(node.module, alias.name)
                for node in module.walk()
                if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("wattle")
                for alias in node.names
            }
            for module in modules.values()
        }

    def _symbol(self, module: str, name: str) -> Symbol:
        return (f"{module}.{name}", "") if f"{module}.{name}" in self.modules else (module, name)

    def in_import_order(self) -> Iterator[_Module]:
        needs = {
            name: sorted(
                self._symbol(statement.module or "", alias.name)[0]
                for statement in module.body
                if isinstance(statement, ast.ImportFrom)
                for alias in statement.names
            )
            for name, module in sorted(self.modules.items())
        }
        return (
            self.modules[name] for name in TopologicalSorter(needs).static_order() if name in self.modules
        )

    def look_up(self, module: _Module, name: str) -> Symbol | None:
        return (module.name, name) if name in module.defined else self._imported[module.name].get(name)

    def constant(self, symbol: Symbol) -> int | None:
        module = self.modules[symbol[0]]
        if symbol[1] not in module.constants:
            return None
        expression = ast.unparse(module.constants[symbol[1]])
        used = (node.id for node in ast.walk(module.constants[symbol[1]]) if isinstance(node, ast.Name))
        values = {name: self.constant(self.look_up(module, name) or symbol) for name in used}
        return int(eval(expression, {"__builtins__": {}}, values))

    def name_in(self, unit: str, symbol: Symbol) -> str:
        if unit == symbol[0] and unit in _NAMED_OUTSIDE and not symbol[1].startswith("_"):
            return symbol[1]
        names = self._names[unit]
        kept = symbol[1] in self.modules[symbol[0]].exceptions and symbol[1] not in names.values()
        return names.setdefault(symbol, symbol[1] if kept else _short_name(names))

    def import_into(self, unit: str, symbol: Symbol, name: str | None = None) -> list[ast.stmt]:
        """Nothing, if `unit` holds the symbol already."""
        home = self.modules[symbol[0]].unit
        if home == unit or self.constant(symbol) is not None:
            return []
        alias = ast.alias(self.name_in(home, symbol), name or self.name_in(unit, symbol))
        return [ast.ImportFrom(home, [alias], 0)]

    def stub(self, module: _Module) -> str:
        lines = []
        for name in sorted(name for name in module.defined if not name.startswith("_")):
            imports = self.import_into(module.name, (module.name, name), name)
            lines += [ast.unparse(*imports) if imports else f"{name} = {self.constant((module.name, name))}"]
        return "\n".join(lines)


class _Rewriter(ast.NodeTransformer):
    """One module's statements, as they stand in its unit."""

    def __init__(self, program: _Program, module: _Module) -> None:
        self._program = program
        self._module = module
        self._locals: dict[str, str] = {}
        self._in_class = False
        # A class and its base must agree on which short names are taken.
        for base in (base for node in module.walk() if isinstance(node, ast.ClassDef) for base in node.bases):
            if symbol := self._symbol(base):
                program.private_names[module.name] = program.private_names[symbol[0]]

    def body(self) -> Iterator[ast.stmt]:
        for statement in self._module.body:
            if self._module.constants.keys().isdisjoint(_bound_names([statement])):
                rewritten = self.visit(statement)
                yield from rewritten if isinstance(rewritten, list) else [rewritten]

    def _symbol(self, node: ast.AST) -> Symbol | None:
        if isinstance(node, ast.Name) and node.id not in self._locals:
            return self._program.look_up(self._module, node.id)
        if isinstance(node, ast.Attribute) and (owner := self._symbol(node.value)) and not owner[1]:
            return owner[0], node.attr
        return None

    def _global(self, symbol: Symbol) -> ast.expr:
        value = self._program.constant(symbol)
        if value is not None:
            return ast.parse(str(value), mode="eval").body
        if symbol[0] in DEFERRED and symbol[0] != self._module.name:
            name = self._program.name_in(symbol[0], symbol)
            return ast.parse(f"__import__({symbol[0]!r}, None, None, '*').{name}", mode="eval").body
        return ast.Name(self._program.name_in(self._module.unit, symbol))

    def _attribute(self, name: str) -> str:
        names = self._program.private_names[self._module.name]
        return names.setdefault(name, _short_name(names)) if name[0] == "_" and name[:2] != "__" else name

    def _defined(self, name: str) -> str:
        if self._in_class:
            return self._attribute(name)
        return self._locals.get(name) or self._program.name_in(self._module.unit, (self._module.name, name))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if not isinstance(node.ctx, ast.Load):
            return ast.Name(self._defined(node.id))
        symbol = self._symbol(node)
        return self._global(symbol) if symbol else ast.Name(self._locals.get(node.id, node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        symbol = self._symbol(node)
        return (
            self._global(symbol)
            if symbol
            else ast.Attribute(self.visit(node.value), self._attribute(node.attr))
        )

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        if not (node.module or "").startswith("wattle"):
            return [node]
        symbols = {self._symbol(ast.Name(alias.asname or alias.name)) for alias in node.names}
        modules = {symbol[0] for symbol in symbols if symbol and not symbol[1]}
        symbols |= {each for each in map(self._symbol, self._module.walk()) if each and each[0] in modules}
        wanted = sorted(symbol for symbol in symbols if symbol and symbol[1] and symbol[0] not in DEFERRED)
        return [
            each for symbol in wanted for each in self._program.import_into(self._module.unit, symbol)
        ] or [ast.Pass()]

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._defined(node.name)
        self._in_class = True
        self.generic_visit(node)
        self._in_class = False
        return node

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if not isinstance(node, _Scope):
            return super().generic_visit(node)
        if isinstance(node, ast.FunctionDef):
            node.name = self._defined(node.name)
        outer = self._locals, self._in_class
        self._in_class = False
        self._locals = self._locals | {name: name for name in _bound_names(ast.iter_child_nodes(node))}
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            self._rename_parameters(node.args)
        super().generic_visit(node)
        self._locals, self._in_class = outer
        return node

    def _rename_parameters(self, arguments: ast.arguments) -> None:
        """A compiled function holds the names of its parameters, in case it is called by keyword."""
        free = (name for number in count() if (name := f"_p{number}") not in self._locals.values())
        for parameter in (node for node in ast.walk(arguments) if isinstance(node, ast.arg)):
            kept = parameter.arg == "self" or parameter.arg in self._program.keywords
            self._locals[parameter.arg] = parameter.arg if kept else next(free)
            parameter.arg = self._locals[parameter.arg]
