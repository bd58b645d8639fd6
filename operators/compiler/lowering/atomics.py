"""Reading and writing words that threads share. These have no use outside compiled code.

What a thread wrote before it published a word is seen by any thread that peeks and finds that word.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _word(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return the address of `words[index]`, which are the first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def peek(typing_context: Any, words: Any, index: Any) -> Any:
    """Read `words[index]` atomically, with acquire ordering."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, arguments), "acquire", 8)

    return types.int64(words, types.int64), lower


@intrinsic
def publish(typing_context: Any, words: Any, index: Any, value: Any) -> Any:
    """Write `words[index]` atomically, with release ordering."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _word(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], word, "release", 8)
        return context.get_dummy_value()

    return types.none(words, types.int64, types.int64), lower


@intrinsic
def claim(typing_context: Any, words: Any, index: Any, old: Any, new: Any) -> Any:
    """Change a word from `old` to `new`, and return whether this thread was the one to do so."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _word(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(word, *arguments[2:], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.int64, types.int64, types.int64), lower
