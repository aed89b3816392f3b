"""The workbench in a real browser, used as its users would."""

import re

from playwright.sync_api import expect

expect.set_options(timeout=20_000)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_file(page, name):
    page.locator("#files .file", has_text=name).click()
    expect(page.locator("#file-name")).to_have_text(name)


def retype(page, old, new):
    """Finds the last `old` in the file on show, and types `new` over it."""
    page.keyboard.press("ControlOrMeta+End")
    page.keyboard.press("ControlOrMeta+f")
    page.get_by_role("textbox", name="Find").press_sequentially(old)
    page.keyboard.press("Shift+Enter")
    page.keyboard.press("Escape")
    page.keyboard.type(new)


def test_type_a_slip_see_the_message_mend_it_see_the_bill_change_and_save(visit, book):
    path = book / "1.tariff"
    original = path.read_bytes().replace(b"\n", b"\r\n")
    path.write_bytes(original)
    page = visit(book)
    expect(page.get_by_label("Service from")).to_have_value("2021-02-01")
    expect(page.get_by_label("Gas used (therms)", exact=True)).to_have_value("60")
    expect(page.locator("#total")).to_have_text("$41.20")
    expect(page.locator("#notices")).to_contain_text("Not filed.")

    open_file(page, "1.tariff")
    retype(page, "$10.00 per month", "$12.50 per moth")
    expect(page.locator("#problem-list")).to_contain_text('Did you mean "month"?')
    expect(page.locator(".cm-lintRange-error")).to_have_text("moth")
    expect(page.locator("#bill-note")).to_contain_text("out of date")

    page.locator(".cm-lintRange-error").hover()
    page.locator(".cm-diagnosticAction", has_text="Write month").click()
    expect(page.locator("#verdict")).to_have_text("No problems")
    expect(page.locator("#total")).to_have_text("$43.70")
    expect(page.locator("#comparison")).to_have_text("As saved: $41.20+$2.50 (+6.07%)")
    expect(page.locator("#chart path.saved, #chart path.edited")).to_have_count(2)
    page.locator("#chart svg").press("ArrowRight")
    expect(page.locator(".reading")).to_have_text("At 65 therms: $46.30, +$2.50 (+5.71%)")
    assert path.read_bytes() == original

    page.keyboard.press("ControlOrMeta+s")
    expect(page.locator("#status")).to_have_text("All changes saved")
    assert path.read_bytes() == original.replace(b"$10.00", b"$12.50")
    expect(page.locator("#comparison")).to_have_count(0)


def test_the_bill_follows_the_form_and_each_line_leads_to_its_source(visit, book):
    page = visit(book)
    page.locator(".line", has_text="Assistance").press("Enter")
    expect(page.locator(".explanation")).to_contain_text("60 therms × $0.02 per therm = $1.20")
    expect(page.locator("#file-name")).to_have_text("7.tariff")
    expect(page.locator(".spotlit")).to_contain_text("charge assistance")

    usage = page.get_by_label("Gas used (therms)", exact=True)
    usage.fill("101")
    expect(page.locator("#bill")).to_contain_text("Too much gas for this schedule.")
    usage.fill("")
    expect(usage).to_have_attribute("aria-invalid", "true")
    usage.fill("5 Dth")
    expect(page.locator("#total")).to_have_text("$36.00")

    open_file(page, "1.tariff")
    expect(page.locator(".is-name", has_text="limit")).to_have_count(1)
    page.keyboard.press("ControlOrMeta+Home")
    press(page, "Bill that instead")
    expect(page.locator("#total")).to_have_text("$9.00")  # $8.00 + 50 × $0.02


def test_edits_outlive_other_files_a_reload_and_the_server(visit, book):
    page = visit(book)
    open_file(page, "7.tariff")
    retype(page, "$0.02", "$0.03")
    open_file(page, "1.tariff")
    retype(page, "$10.00", "$11.00")
    warnings = []
    page.on("dialog", lambda dialog: (warnings.append(dialog.type), dialog.accept()))
    page.reload()
    expect(page.locator("#total")).to_have_text("$42.80")
    expect(page.locator("#status")).to_have_text("2 files not saved")
    assert warnings == ["beforeunload"]

    page.workbench.stop()
    open_file(page, "7.tariff")
    page.wait_for_function("() => fetch('icon.svg').then(() => false, () => true)")
    page.keyboard.type("# kept\n", delay=100)
    expect(page.locator("#banner")).to_contain_text("The workbench has stopped")
    with page.expect_download() as download:
        press(page, "Download 7.tariff")
    text = download.value.path().read_text()
    assert "# kept" in text and "$0.03" in text


def test_a_conflict_keeps_both_texts_until_the_user_chooses(visit, book):
    page, path = visit(book), book / "7.tariff"
    open_file(page, "7.tariff")
    retype(page, "$0.02", "$0.03")
    theirs = path.read_text().replace("$0.02", "$0.04")
    path.write_text(theirs)
    press(page, "Save")
    expect(page.locator("dialog .theirs")).to_contain_text("$0.04")
    expect(page.locator("dialog .mine")).to_contain_text("$0.03")
    page.keyboard.press("Enter")
    expect(page.locator("#banner")).to_contain_text("Another program has changed 7.tariff")
    assert path.read_text() == theirs

    press(page, "Save")
    press(page, "Use the one on disk")
    expect(page.locator("#total")).to_have_text("$42.40")
    page.locator(".cm-content").press("ControlOrMeta+z")
    expect(page.locator("#total")).to_have_text("$41.80")

    path.write_text(f"# again\n{theirs}")
    press(page, "Save")
    press(page, "Save mine over it")
    expect(page.locator("#status")).to_have_text("All changes saved")
    assert path.read_text() == theirs.replace("$0.04", "$0.03")

    path.write_text(theirs)  # with nothing unsaved, the page follows the disk
    page.evaluate("dispatchEvent(new Event('focus'))")
    expect(page.locator(".cm-content")).to_contain_text("$0.04")


def test_a_book_with_errors_opens_and_f8_goes_to_them(visit, book):
    path = book / "7.tariff"
    path.write_text(path.read_text().replace("of usage", "of sage"))
    page = visit(book)
    expect(page.locator("#bill-note")).to_have_text("Mend the errors to see a bill.")
    page.keyboard.press("F8")
    page.keyboard.type("u")
    expect(page.locator("#total")).to_have_text("$41.20")
    expect(page.locator("#comparison")).to_contain_text("it has errors")


def test_a_new_file_is_formatted_and_saved_and_its_labels_stay_text(visit, book):
    page, label = visit(book), "<img src=x onerror=alert(1)><b>Fee</b>"
    press(page, "New file")
    page.keyboard.type("2\n")
    expect(page.locator("#file-name")).to_have_text("2.tariff")
    page.keyboard.insert_text(
        f'schedule   2 "{label}"\n effective 2021-01-01\n input n "{label}": number, default 3\n'
        f' charge   "{label}" : $5*n\n notice "{label}"\n'
    )
    page.get_by_label("Schedule", exact=True).select_option("2")
    expect(page.locator("#total")).to_have_text("$15.00")
    page.locator(".line").click()
    for part in ("#files", "#form", "#schedule", ".line", ".explanation", "#notices"):
        expect(page.locator(part)).to_contain_text(label)
    expect(page.locator("main b, main img[src]")).to_have_count(0)

    page.locator(".cm-content").press("ControlOrMeta+End")
    page.keyboard.type(' example "Typed":\nservice 2021-01-01 to 2021-02-01\nexpect total\t= $15')
    press(page, "Format")
    expect(page.locator(".cm-line").first).to_have_text(re.compile('^schedule 2 "'))
    press(page, "Save")
    expect(page.locator("#status")).to_have_text("All changes saved")
    saved = (book / "2.tariff").read_text()
    assert f'\n  charge "{label}": $5 * n\n' in saved
    assert saved.endswith("\n    expect total = $15\n")


def test_a_bundled_book_is_read_only_until_it_is_copied(visit, tmp_path):
    page = visit("gallery/seymour-electric")
    expect(page.locator("#total")).to_have_text("$171.55")
    page.locator(".cm-content").press_sequentially("zzz")
    expect(page.locator(".cm-content")).not_to_contain_text("zzz")
    press(page, "Make a copy to edit")
    page.keyboard.type("mine\n")
    expect(page.locator("#path")).to_have_text("mine")
    page.locator(".cm-content").press_sequentially("# Mine\n")
    press(page, "Save")
    expect(page.locator("#status")).to_have_text("All changes saved")
    assert "# Mine\n" in (tmp_path / "mine" / "seymour-electric.tariff").read_text()
