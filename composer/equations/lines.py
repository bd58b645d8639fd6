"""What a step's lines come to: the values that they set, and the result of the last."""

import ast

from composer.equations import arithmetic as op
from composer.equations import vocabulary as words
from composer.equations.expressions import Reader
from composer.equations.graph import Node
from composer.equations.model import Equation, Meaning, Scope, Variable
from operators.core.parameters import Range

_ONCE = "A draw is fresh for each coordinate unless it stands in once(...)."
_FOR_ALL = "Reduce it, as by max_over_members(...), or draw within shared(...)."


def meaning_of(equation: Equation, scope: Scope) -> Meaning:
    return _Lines(equation, scope).whole()


class _Lines(Reader):
    def whole(self) -> Meaning:
        graph, meaning, role = self.graph, self.meaning, self.equation.role
        # Made first, so that the last operation can write straight to it.
        graph.entry("trials", self.members.trial, point=True)
        if self.equation.when:
            if self.text.assignments:
                raise self.text.fault(self.text.assignments[0][0], "`when` sets nothing. Use ==.")
            meaning.filter = graph.store("verdicts", self.key, self.verdict(), point=False)
        self.text = self.equation.body
        lines = {}
        for target, tree in self.text.assignments:
            self.assign(target, self.read(tree))
            lines[getattr(target, "id", "")] = target
        self.finish(role)
        self.commit()
        if role == words.CHANGE:
            meaning.subjects = "pending"
        elif role == words.ACCEPT or (role == words.UPDATE and self.mentions_trials):
            meaning.subjects = "evaluated"
        self.members.need(role == words.ACCEPT or self.equation.for_others)
        mend = "Use it, remove it, or list it in [columns] or [memory] to keep it."
        meaning.remarks = [
            self.text.pointing_at(lines[name], f'"{name}" is set and never used. {mend}')
            for name in self.named
            if name not in self.used
        ]
        return meaning

    def finish(self, role: str) -> None:
        graph, text, main = self.graph, self.text, self.meaning.main
        if role == words.UPDATE:
            if text.result:
                raise text.fault(text.result, "`update` has no result. Write name = ... here.")
            if not self.set and not self.slots:
                mend = "List what it should keep in [columns] or [memory]."
                raise text.fault(text.assignments[-1][0], f"this step keeps nothing. {mend}")
        elif role in (words.ACCEPT, words.CONDITION):
            verdict = self.verdict()
            if role == words.CONDITION and verdict.is_each:
                assert text.result
                mend = f"{_FOR_ALL} To pick members, give a step `when`."
                raise text.fault(text.result, f"this differs between members. {mend}")
            main.append(
                graph.store("verdicts", self.key if role == words.ACCEPT else 0, verdict, False)
            )
        elif text.result or "trial" in self.set:
            point = self.read(text.result) if text.result else self.set["trial"]
            main.append(graph.store("trials", self.members.trial, point, point=True))
        else:
            raise text.fault(
                text.assignments[-1][0], "no line gives the trial. End with its point."
            )

    def verdict(self) -> Node:
        if self.text.result is None:
            raise self.text.fault(self.text.assignments[-1][0], "end with a test, such as a < b.")
        verdict = self.read(self.text.result)
        if verdict.is_point:
            raise self.text.fault(self.text.result, f"this differs between coordinates. {_ONCE}")
        return verdict

    def assign(self, target: ast.Name | ast.Subscript, value: Node) -> None:
        if isinstance(target, ast.Subscript):
            array, variable, place = self.place_in_list(target)
            if variable.kind == "parameter":
                raise self.text.fault(target, "a parameter cannot be set. List it in [memory].")
            self.check_shape(target, place, variable)
            value = self.fitted(target, value, self.in_list(array, place), variable)
            self.slots.setdefault(array, []).append((place, value))
            return
        lower, role = target.id.lower(), self.equation.role
        base, ending = words.parted(lower)
        found = self.scope.variables.get(lower)
        if found and found.kind != "parameter":
            self.variable(target)
            if found.is_list:
                raise self.text.fault(target, f'"{target.id}" is a list. Set {target.id}[1], say.')
            old = self.set.get(lower) or self.stored(lower, found)
            self.set[lower] = self.fitted(target, value, old, found, lower)
        elif ending == "trial" and base not in words.ATTRIBUTES and self.is_attribute(base):
            reads = set(self.meaning.reads)
            old = self.set.get(lower) or self.of_trial(target, base)
            self.meaning.reads = reads
            self.set[lower] = self.fitted(target, value, old, self.scope.variables[base], base)
        elif target.id == "trial" and role in (words.PROPOSE, words.CHANGE):
            self.set["trial"] = value
        elif words.is_built_in(target.id):
            mend = (
                "A member moves when its trial is kept." if lower == "x" else "Pick another name."
            )
            raise self.text.fault(target, f'"{target.id}" is built in, and cannot be set. {mend}')
        elif self.spellings.get(lower) == target.id != self.scope.parameters.get(lower, target.id):
            parameter = self.scope.parameters[lower]
            message = f'"{target.id}" is used above, where it means the parameter "{parameter}".'
            raise self.text.fault(target, f"{message} Move this line up.")
        elif found and self.spellings.get(lower) == target.id:
            mend = "To change it for good, list it in [memory] instead; or else pick another name."
            raise self.text.fault(target, f'"{target.id}" is a parameter, which stays. {mend}')
        else:
            self.named[target.id] = value
            self.meaning.own_names |= {target.id} if value.is_each else set()
            self.used.discard(target.id)

    def check_shape(self, target: ast.expr, value: Node, variable: Variable) -> None:
        if value.is_each and not variable.is_each:
            raise self.text.fault(target, f"a memory is one for all members. {_FOR_ALL}")
        if value.is_point and not variable.is_point and not variable.may_grow:
            raise self.text.fault(target, f"this holds a number, and is set to a point. {_ONCE}")

    def fitted(
        self, target: ast.expr, value: Node, old: Node, variable: Variable, name: str = ""
    ) -> Node:
        """NaN would stay for good, and an operator counts on the range of what it reads."""
        if variable.allowed is None:
            raise self.text.fault(target, "only its operators may set this. Pick another name.")
        self.check_shape(target, value, variable)
        if value.is_point and not variable.is_point:
            self.meaning.grown.add(name)
        value = value.equals(value).where(value, old)
        if variable.allowed == Range():
            return value
        return value.apply(op.CLAMP, variable.allowed.low, variable.allowed.high)

    def commit(self) -> None:
        """Every subject sees the others' columns as they were, so new ones wait in a stage."""
        graph, meaning, variables = self.graph, self.meaning, self.scope.variables
        results = {name: value for name, value in self.set.items() if name != "trial"}
        for name, value in list(results.items()):
            if (
                self.equation.role == words.PROPOSE
                and name in variables
                and variables[name].on_trials
            ):
                results.setdefault(f"trial_{name}", value)
        for name, value in results.items():
            base = name if name in variables else name.removeprefix("trial_")
            variable, index = (
                variables[base],
                self.members.own if name == base else self.members.trial,
            )
            array = f"{'trial ' * (name != base)}{variable.kind} {base}"
            point = variable.is_point or value.is_point
            meaning.writes.add(array)
            if variable.kind == "memory":
                meaning.main.append(value)
                meaning.commit.append(graph.store(array, 0, value, point))
                continue
            meaning.staged[stage := f"new {array}"] = point
            meaning.main.insert(0, graph.store(stage, self.key, value, point))
            meaning.commit.append(
                graph.store(array, index, graph.entry(stage, self.key, point), point)
            )
        for array, slots in self.slots.items():
            meaning.writes.add(array)
            for place, _ in slots:
                meaning.main += [place, value := self.in_list(array, place)]
                meaning.commit.append(graph.store(array, place, value, point=False))
