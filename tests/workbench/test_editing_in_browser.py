"""Completion, pasting, drafts, files and the Run dialog in a real browser, checked by axe-core."""

from playwright.sync_api import expect

expect.set_options(timeout=20_000)

_PASTE = """(editor, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    const options = {clipboardData, bubbles: true, cancelable: true};
    editor.dispatchEvent(new ClipboardEvent("paste", options));
}"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def test_from_an_empty_folder_to_a_meters_bills(visit, axe, tmp_path):
    (folder := tmp_path / "new").mkdir()
    page = visit(folder)
    assert axe(page) == []
    press(page, "Begin with a blank file")
    page.keyboard.type("gas\n")
    expect(page.locator("#file-name")).to_have_text("gas.tariff")
    page.keyboard.insert_text(
        'book "Gas"\n  language 1\n  currency USD\n  input usage: therms\n\n'
        'schedule 1 "Homes"\n  charge basic "Basic": $5 per moth\n  charge gas "G" per therm of us'
    )
    page.keyboard.press("Control+Space")
    expect(page.get_by_role("option", name="usage")).to_be_visible()
    expect(page.locator("#verdict")).to_contain_text("error")
    assert axe(page) == []
    page.get_by_role("option", name="usage").click()
    with page.expect_response("**/check"):
        page.keyboard.type(":")
    expect(page.locator("#problem-list")).not_to_contain_text('"us"')
    press(page, "Fix: Write month")
    expect(page.locator(".cm-content")).to_contain_text("per month")
    page.keyboard.press("ControlOrMeta+End")
    table = "first 50 therms\t$0.50\r\nover 50 therms\t$10.25\r\n"
    page.locator(".cm-content").evaluate(_PASTE, table)
    rows = "    first 50 therms     $0.50\n    over  50 therms    $10.25"
    expect(page.locator(".cm-line").last).to_have_js_property("textContent", rows.split("\n")[1])
    expect(page.locator("#verdict")).not_to_contain_text("error")

    press(page, "Run")
    # $5 + 50 × $0.50 + 2 × $10.25; then the same file, corrected and chosen again.
    for therms, total in [(52, "$50.50"), (53, "$60.75")]:
        (tmp_path / "meter.csv").write_text(f"start,end,therms\n2021-01-01,2021-02-01,{therms}\n")
        page.get_by_label("Meter file", exact=True).set_input_files(tmp_path / "meter.csv")
        expect(page.locator(".run pre")).to_contain_text(total)
    assert axe(page) == []
    press(page, "Close")
    press(page, "Save")
    expect(page.locator("#status")).to_have_text("All changes saved")
    assert (folder / "gas.tariff").read_text().endswith(f"of usage:\n{rows}")


def test_edits_outlive_a_rename_a_deletion_the_tab_and_the_server(visit, axe, book, state):
    page, original = visit(book), (book / "7.tariff").read_text()
    page.locator("#files .file", has_text="7.tariff").click()
    page.keyboard.insert_text("# mine\n")
    press(page, "Delete")
    press(page, "Delete")
    expect(page.locator("#banner")).to_contain_text("7.tariff is deleted")
    assert not (book / "7.tariff").exists()
    press(page, "Undo")
    expect(page.locator("#file-name")).to_have_text("7.tariff")
    press(page, "Rename")
    page.keyboard.type("1\n")
    expect(page.locator("dialog")).to_contain_text("The book already has 1.tariff")
    page.get_by_label("New name").fill("aid")
    with page.expect_response(
        lambda it: it.url.endswith("/keep") and "aid" in it.request.post_data
    ):
        page.keyboard.press("Enter")
    page.close()
    page.workbench.stop()

    assert (book / "aid.tariff").read_text() == original
    (book / "aid.tariff").write_text(f"{original}# theirs\n")
    page = visit(book)
    expect(page.locator("#banner")).to_contain_text("Your unsaved edits to aid.tariff are back")
    expect(page.locator("#banner")).to_contain_text("Another program has changed aid.tariff")
    page.locator(".line").first.click()
    assert axe(page) == []
    press(page, "Save")
    expect(page.locator("dialog .theirs")).to_contain_text("# theirs")
    assert axe(page) == []
    with page.expect_response("**/keep"):
        press(page, "Save mine over it")
    assert (book / "aid.tariff").read_text() == f"# mine\n{original}"
    assert list(state.glob("drafts/*/*")) == []


def test_a_message_about_an_option_leads_to_its_field(visit, book):
    page = visit(book)
    press(page, "Review and file")
    text = b"account,schedule,start,end,usage\nA,1,01/03/2021,02/04/2021,60\n"
    reads = {"name": "reads.csv", "mimeType": "text/csv", "buffer": text}
    page.get_by_label("Reads or determinants").set_input_files(reads)
    page.get_by_role("tab", name="Proof").click()
    expect(page.locator("#view")).to_contain_text("use the field “Date order”")
    page.get_by_label("Date order").select_option("dmy")
    expect(page.locator("#view")).to_contain_text("reads.csv: 1 bill")
