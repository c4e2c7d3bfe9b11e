"""Changing one value in a document, by its dotted path."""


def changed(data, path, change):
    *parents, last = [int(part) if part.isdigit() else part for part in path.split(".")]
    holder = data
    for part in parents:
        holder = holder[part]
    holder[last] = change(holder[last]) if callable(change) else change
    return data
