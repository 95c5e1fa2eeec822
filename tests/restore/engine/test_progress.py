from wavemend.restore.engine.progress import split_progress


def test_stages_add_up_by_weight_and_never_go_back():
    seen = []
    first, second = split_progress(seen.append, 1, 3)
    for stage, fraction in [(first, 0.5), (second, 0.5), (first, 0.2), (first, 7), (second, 1)]:
        stage(fraction)
    assert seen == [0.125, 0.5, 0.5, 0.625, 1]
